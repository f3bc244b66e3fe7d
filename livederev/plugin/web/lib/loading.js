// Fetches the code once, and each rate's starting state when it is first asked for.

import { kernels, STATES } from "../built/parts.js";
import { bytesOf, summed } from "./unpacking.js";

/** @import { Part } from "../built/parts.js" */

/** These have WebAssembly's SIMD and DecompressionStream. */
export const NEWER_BROWSER = "Use Chrome 91, Firefox 114, Safari 16.4 or node 20, or a later one.";

/** @type {ReturnType<typeof compile> | undefined} */
let compiling;
/** @type {Map<Part, Promise<Uint8Array>>} */
const unpacked = new Map();

/**
 * A rate with no state of its own borrows the nearest one's, as in every plugin.
 * @param {number} rate
 * @param {boolean} cancelEcho
 */
export async function load(rate, cancelEcho) {
  if (typeof WebAssembly === "undefined" || typeof DecompressionStream === "undefined") {
    throw new Error(`livederev needs WebAssembly and DecompressionStream. ${NEWER_BROWSER}`);
  }
  const distance = (/** @type {{rate: number}} */ state) => Math.abs(Math.log(state.rate / rate));
  const nearest = STATES.reduce((best, state) => (distance(state) < distance(best) ? state : best));
  compiling ??= compile().catch((error) => {
    compiling = undefined;
    throw error;
  });
  const [{ code, module }, states] = await Promise.all([
    compiling,
    statesOf(cancelEcho ? nearest.withEcho : nearest.plain),
  ]);
  return { code, module, states, latencySamples: nearest.latency };
}

async function compile() {
  const code = await bytesOf(kernels);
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
function statesOf(part) {
  let states = unpacked.get(part);
  if (!states) {
    states = bytesOf(part).then(summed);
    states.catch(() => unpacked.delete(part));
    unpacked.set(part, states);
  }
  return states;
}
