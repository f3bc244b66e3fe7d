// What plugin/browser.py writes as parts.js.

/** Loads a module whose text is gzip in base64. */
export type Part = () => Promise<{ default: string }>;

/** By rising rate. */
export const STATES: { rate: number; latency: number; plain: Part; withEcho: Part }[];
/** The constants of plugin/packing.py. */
export const PACKING: { block: number; stride: number };
export const kernels: Part;
export const workletText: Part;
export function workletUrl(): URL;
