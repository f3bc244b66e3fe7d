// The page's end of the worker that cleans a clip.

import { Problem } from "./clip.js";
import { explainDownload } from "./offline.js";

/** @import { Settings } from "../livederev.js" */
/** @import { Clip } from "./clip.js" */

/**
 * @template T
 * @typedef {{before: T, after: T}} Pair
 */

/**
 * @typedef {object} Result
 * @property {Clip} after
 * @property {number} peak Of `after`, where 1 is full scale.
 * @property {Pair<number>} gains At which the two are equally loud.
 * @property {Pair<Uint8ClampedArray>} shades Their spectrograms at those gains.
 */

/** @typedef {{clip: Clip, settings: Settings}} Job It comes with a port for its reports. */
/** @typedef {{share: number} | {result: Result} | {failure: string}} Report */

const RETRY = "Check the connection, and try again.";

/** @type {Promise<Worker> | undefined} Kept for good, as a new one would need the network. */
let current;
/** Chromium never repeats a thread's failed import, so only a new worker can try again. */
let hasFailed = false;

/**
 * @param {Clip} clip
 * @param {Settings} settings
 * @param {(share: number) => void} onProgress
 * @param {AbortSignal} signal
 * @returns {Promise<Result>}
 */
export async function clean(clip, settings, onProgress, signal) {
  if (!current || hasFailed) current = replaceWorker(current);
  const worker = await current;
  signal.throwIfAborted();
  const { port1: port, port2: workersPort } = new MessageChannel();
  return new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => {
      port.onmessage = null;
      port.postMessage("cancel");
      reject(signal.reason);
    });
    port.onmessage = (/** @type {MessageEvent<Report>} */ { data }) => {
      if ("share" in data) return onProgress(data.share);
      port.close();
      if ("result" in data) return resolve(data.result);
      hasFailed = true;
      reject(explainDownload(new Error(data.failure), RETRY));
    };
    worker.postMessage({ clip, settings }, [workersPort]);
  });
}

/**
 * The old one stays if a new one cannot be loaded.
 * @param {Promise<Worker> | undefined} previous
 */
async function replaceWorker(previous) {
  hasFailed = false;
  const old = await previous?.catch(() => undefined);
  const worker = new Worker(new URL("./cleaning-worker.js", import.meta.url), { type: "module" });
  const hasStarted = await new Promise((resolve) => {
    worker.onmessage = () => resolve(true);
    worker.onerror = () => resolve(false);
  });
  if (hasStarted) {
    old?.terminate();
    return worker;
  }
  hasFailed = true;
  if (old) return old;
  throw new Problem("The cleaning could not start. Check the connection, or use a newer browser.");
}
