// The part of the package that is imported only once a page asks for a microphone.

import { load } from "../lib/loading.js";

export { createNode } from "../lib/node.js";

/**
 * Loads the WebAssembly, and the neural denoiser if noise is to be removed.
 * @param {number} rate
 * @param {boolean} removesNoise
 * @returns {Promise<boolean>} Whether to use `deep`. A build may lack its weights.
 */
export async function prepare(rate, removesNoise) {
  await load(rate, { cancelEcho: false, deep: false });
  if (!removesNoise) return false;
  return load(rate, { cancelEcho: false, deep: true }).then(
    () => true,
    () => false,
  );
}
