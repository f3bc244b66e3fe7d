// Downloads ahead of time what the microphone will need, so that it works without a connection.

import { kernels, STATES, workletText } from "../built/parts.js";
import { Problem } from "./clip.js";

/** Nearly every sound card runs at one of these. */
const COMMON_RATES = [44100, 48000];

/** A thread keeps the modules that it has imported. A failure shows when one is needed. */
export function preloadProcessor() {
  const states = STATES.filter(({ rate }) => COMMON_RATES.includes(rate));
  return Promise.allSettled([kernels(), ...states.map((state) => state.plain())]);
}

/** Each context fetches the worklet's file anew, but `createNode` can fall back on its text. */
export function preloadNode() {
  return Promise.allSettled([preloadProcessor(), workletText()]);
}

/**
 * The package's words for a failed download are meant for a developer. Other errors pass unchanged.
 * @param {unknown} error
 * @param {string} remedy
 */
export function explainDownload(error, remedy) {
  if (!(error instanceof Error && error.message.startsWith("livederev could not load"))) {
    return error;
  }
  const part = error.message.includes("weights") ? "The neural network" : "A part of this page";
  return new Problem(`${part} could not be downloaded. ${remedy}`, { cause: error });
}
