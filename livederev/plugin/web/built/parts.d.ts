// What plugin/browser.py writes as parts.js.

/** Loads a module whose text is gzip in base64. */
export type Part = () => Promise<{ default: string }>;

/** A rate's starting states. `echo` continues `plain`, and `deep` continues both. */
export interface States {
  rate: number;
  latency: number;
  deepLatency: number;
  plain: Part;
  echo: Part;
  deep: Part;
}

/** By rising rate. */
export const STATES: States[];
/** The constants of plugin/packing.py. */
export const PACKING: { block: number; stride: number };
export const kernels: Part;
/** Its text is empty in a build without --deep. */
export const weights: Part;
export const workletText: Part;
export function workletUrl(): URL;
