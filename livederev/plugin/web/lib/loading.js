// Fetches the code, a rate's starting state and the weights, each once and when it is first needed.

import { kernels, STATES, weights } from "../built/parts.js";
import { DAMAGED_WEIGHTS, REBUILD } from "./engine.js";
import { bytesOf, gunzip, interleaved, joined, summed } from "./unpacking.js";

/** @import { Part } from "../built/parts.js" */
/** @import { Stages } from "./engine.js" */

/** These have WebAssembly's SIMD and DecompressionStream. */
export const NEWER_BROWSER = "Use Chrome 91, Firefox 114, Safari 16.4 or node 20, or a later one.";

/** @type {Map<Part, Promise<unknown>>} */
const loaded = new Map();

/**
 * A rate with no state of its own borrows the nearest one's, as in every plugin.
 * @param {number} rate
 * @param {Stages} stages
 */
export async function load(rate, { cancelEcho, deep }) {
  if (typeof WebAssembly === "undefined" || typeof DecompressionStream === "undefined") {
    throw new Error(`livederev needs WebAssembly and DecompressionStream. ${NEWER_BROWSER}`);
  }
  const distance = (/** @type {{rate: number}} */ state) => Math.abs(Math.log(state.rate / rate));
  const nearest = STATES.reduce((best, state) => (distance(state) < distance(best) ? state : best));
  const parts = [nearest.plain];
  if (cancelEcho || deep) parts.push(nearest.echo);
  if (deep) parts.push(nearest.deep);
  const [{ code, module }, states, weightsFile] = await Promise.all([
    once(kernels, compile),
    Promise.all(parts.map((part) => once(part, unpackState))).then(joined),
    deep ? once(weights, unpackWeights) : undefined,
  ]);
  const latencySamples = deep ? nearest.deepLatency : nearest.latency;
  return { code, module, states, weights: weightsFile, latencySamples };
}

/**
 * A failure is not kept, so the next call tries again.
 * @template Result
 * @param {Part} part
 * @param {(part: Part) => Promise<Result>} unpack
 */
function once(part, unpack) {
  if (!loaded.has(part)) {
    const loading = unpack(part);
    loading.catch(() => loaded.delete(part));
    loaded.set(part, loading);
  }
  return /** @type {Promise<Result>} */ (loaded.get(part));
}

/** @param {Part} part */
async function compile(part) {
  const code = await bytesOf(part);
  try {
    return { code, module: await WebAssembly.compile(code) };
  } catch (cause) {
    const message = WebAssembly.validate(code)
      ? "this page forbids WebAssembly, which livederev needs. " +
        "Add 'wasm-unsafe-eval' to script-src in its content security policy."
      : `livederev needs WebAssembly with SIMD. ${NEWER_BROWSER}`;
    throw new Error(message, { cause });
  }
}

/** @param {Part} part */
async function unpackState(part) {
  return summed(await bytesOf(part));
}

/** @param {Part} part */
async function unpackWeights(part) {
  const { default: text } = await part().catch((cause) => {
    if (cause instanceof SyntaxError) throw new Error(DAMAGED_WEIGHTS, { cause });
    throw new Error(
      `livederev could not load its weights, built/weights.js (${cause.message}). ` +
        `Check the connection, and reload. If the file is missing: ${REBUILD}`,
      { cause },
    );
  });
  if (text === "") throw new Error(`this build of livederev has no weights for deep. ${REBUILD}`);
  try {
    return interleaved(await gunzip(text));
  } catch (cause) {
    throw new Error(DAMAGED_WEIGHTS, { cause });
  }
}
