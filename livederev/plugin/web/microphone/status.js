// The wrapper's states, and the reasons for which a page gets the real sound.

/** @import { MicrophoneProblem, MicrophoneStatus } from "../microphone.js" */

/** @type {MicrophoneStatus["state"][]} From the one that most needs to be shown. */
export const STATES = ["failed", "cleaning", "starting", "off", "idle"];

/** @type {MicrophoneProblem} */
export const SLOW = {
  cause: "slow",
  message: "livederev is taking more than 2 s to load. It will start once it has loaded.",
};
/** @type {MicrophoneProblem} */
export const WORKLET_FAILED = {
  cause: "worklet",
  message: "livederev's worklet has failed. Disable and enable it to try again.",
};
/** @type {MicrophoneProblem} */
export const CONTEXT_STOPPED = {
  cause: "context",
  message: "livederev's AudioContext does not run. Ask for the microphone again.",
};
/** @type {MicrophoneProblem} */
export const UNTOUCHED = {
  cause: "untouched",
  message: "the microphone was opened without livederev. Ask for it again.",
};

/**
 * @param {unknown} error From loading the engine, or from creating its node.
 * @returns {MicrophoneProblem}
 */
export function loadingProblem(error) {
  const message = error instanceof Error ? error.message : String(error);
  return { cause: message.includes("forbids WebAssembly") ? "policy" : "loading", message };
}

/**
 * The one status that stands for several microphones or frames.
 * @template {Pick<MicrophoneStatus, "state">} Status
 * @param {Iterable<Status>} statuses
 * @returns {Status | undefined}
 */
export function leadingStatus(statuses) {
  return [...statuses].sort((a, b) => STATES.indexOf(a.state) - STATES.indexOf(b.state))[0];
}
