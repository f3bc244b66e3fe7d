// Turns the modules in built/ back into bytes.

import { PACKING } from "../built/parts.js";

/** @import { Part } from "../built/parts.js" */

const WORD_BYTES = BigInt64Array.BYTES_PER_ELEMENT;

/** @param {Part} part */
export async function bytesOf(part) {
  const { default: text } = await part().catch((cause) => {
    throw new Error(
      `livederev could not load one of its files (${cause.message}). ` +
        "Check the connection and that its folder built/ is served whole, then reload.",
      { cause },
    );
  });
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  // Not through a Response, for which node would load its whole HTTP client.
  const reader = stream.getReader();
  const pieces = [];
  for (let next = await reader.read(); !next.done; next = await reader.read())
    pieces.push(next.value);
  return new Uint8Array(await new Blob(pieces).arrayBuffer());
}

/**
 * Undoes `as_differences` in plugin/packing.py.
 * @param {Uint8Array} differences
 */
export function summed(differences) {
  const { block, stride } = PACKING;
  const blockBytes = block * WORD_BYTES;
  const words = new BigInt64Array((differences.length / (1 + blockBytes)) * block);
  const bytes = new Uint8Array(words.buffer);
  for (let first = 0, at = 0; first < words.length; first += block, at += 1 + blockBytes) {
    const weights = binomialWeights(differences[at]);
    bytes.set(differences.subarray(at + 1, at + 1 + blockBytes), first * WORD_BYTES);
    for (let n = first; n < first + block; n++) {
      for (let back = 1; back < weights.length && back * stride <= n; back++) {
        words[n] -= weights[back] * words[n - back * stride];
      }
    }
  }
  return bytes;
}

/**
 * The coefficients of (1 - x) ^ order.
 * @param {number} order
 */
function binomialWeights(order) {
  const weights = [1];
  for (let k = 1; k <= order; k++) weights.push((-weights[k - 1] * (order - k + 1)) / k);
  return weights.map(BigInt);
}
