// The page's end of the worker that cleans a clip.

import { Problem } from "./clip.js";

/** @import { Settings } from "../livederev.js" */
/** @import { Clip } from "./clip.js" */

/**
 * @template T
 * @typedef {{before: T, after: T}} Pair
 */

/**
 * @typedef {object} Result
 * @property {Clip} after
 * @property {Pair<number>} gains At which the two are equally loud.
 * @property {Pair<Uint8ClampedArray>} shades Their spectrograms at those gains.
 */

/** @typedef {{share: number} | {result: Result} | {failure: string}} Report */

/** @type {Worker | undefined} Kept between clips, as by then its code is loaded and warm. */
let idle;

/**
 * @param {Clip} clip
 * @param {Settings} settings
 * @param {(share: number) => void} onProgress
 * @param {AbortSignal} signal
 * @returns {Promise<Result>}
 */
export function clean(clip, settings, onProgress, signal) {
  signal.throwIfAborted();
  const worker =
    idle ?? new Worker(new URL("./cleaning-worker.js", import.meta.url), { type: "module" });
  idle = undefined;
  return new Promise((resolve, reject) => {
    const giveUp = (/** @type {unknown} */ why) => {
      worker.onmessage = worker.onerror = null;
      worker.terminate();
      reject(why);
    };
    const onAbort = () => giveUp(signal.reason);
    signal.addEventListener("abort", onAbort);
    worker.onerror = () =>
      giveUp(new Problem("The cleaning could not start. Reload the page, or use a newer browser."));
    worker.onmessage = (/** @type {MessageEvent<Report>} */ { data }) => {
      if ("share" in data) return onProgress(data.share);
      if ("failure" in data) return giveUp(new Error(data.failure));
      signal.removeEventListener("abort", onAbort);
      idle = worker;
      resolve(data.result);
    };
    worker.postMessage({ clip, settings });
  });
}
