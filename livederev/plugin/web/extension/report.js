// A frame's status as it reaches the icon and the popup, and the words for it.

import { STATES } from "../microphone/status.js";

/** @import { MicrophoneProblem, MicrophoneStatus } from "../microphone.js" */

/** @typedef {Omit<MicrophoneStatus, "problem"> & {cause?: MicrophoneProblem["cause"]}} Report */

const HEADLINES = {
  cleaning: "Cleaning your microphone",
  starting: "Starting…",
  off: "Off: the call has your real microphone",
  failed: "Not cleaning: the call has your real microphone",
  idle: "This tab is not using the microphone",
};

const CAUSES = {
  policy: "This site forbids WebAssembly, which livederev needs.",
  loading: "livederev could not load. Reload the tab, or else install the extension again.",
  slow: "livederev is slow to load, and will start once it has.",
  worklet: "livederev has stopped on an error. Switch it off and on to try again.",
  context: "The browser has stopped livederev's audio. Rejoin the call to try again.",
  untouched: "The site opened the microphone without livederev. Reload the tab.",
};

const DENOISERS = {
  deep: "Removing reverb and noise.",
  denoise: "Removing reverb and steady noise.",
  none: "Removing reverb.",
};

export const NEEDS_RELOAD = {
  headline: "Not running in this tab yet",
  detail: "Reload it to start.",
};

/**
 * The status comes from the page's world, so only known words and numbers are let through.
 * @param {any} status
 * @returns {Report}
 */
export function toReport(status) {
  const keyOf = (/** @type {object} */ table, /** @type {any} */ key) =>
    typeof key === "string" && Object.hasOwn(table, key) ? /** @type {any} */ (key) : undefined;
  const level = (/** @type {any} */ value) => (Number.isFinite(value) ? value : undefined);
  return {
    state: STATES.includes(status?.state) ? status.state : "idle",
    cause: keyOf(CAUSES, status?.problem?.cause),
    denoiser: keyOf(DENOISERS, status?.denoiser),
    inputDb: level(status?.inputDb),
    outputDb: level(status?.outputDb),
  };
}

/** @param {Report} report */
export function describe({ state, cause, denoiser }) {
  const detail = state === "cleaning" ? DENOISERS[denoiser ?? "none"] : cause && CAUSES[cause];
  return { headline: HEADLINES[state], detail: detail ?? "" };
}
