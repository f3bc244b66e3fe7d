// Turns the modules in built/ back into bytes.

import { PACKING } from "../built/parts.js";

/** @import { Part } from "../built/parts.js" */

const WORD_BYTES = BigInt64Array.BYTES_PER_ELEMENT;
const RUN_HEADER_BYTES = 5;

/** @param {Part} part */
export async function bytesOf(part) {
  const { default: text } = await part().catch((cause) => {
    throw new Error(
      `livederev could not load one of its files (${cause.message}). ` +
        "Check the connection and that its folder built/ is served whole, then reload.",
      { cause },
    );
  });
  return gunzip(text);
}

/** @param {string} base64 */
export async function gunzip(base64) {
  const letters = atob(base64);
  const packed = new Uint8Array(letters.length);
  for (let n = 0; n < packed.length; n++) packed[n] = letters.charCodeAt(n);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  // Not through a Response, for which node would load its whole HTTP client.
  const reader = stream.getReader();
  const pieces = [];
  for (let next = await reader.read(); !next.done; next = await reader.read())
    pieces.push(next.value);
  return joined(pieces);
}

/** @param {Uint8Array[]} pieces */
export function joined(pieces) {
  const whole = new Uint8Array(pieces.reduce((sum, piece) => sum + piece.length, 0));
  let at = 0;
  for (const piece of pieces) {
    whole.set(piece, at);
    at += piece.length;
  }
  return whole;
}

/**
 * Undoes `as_differences` in plugin/packing.py.
 * @param {Uint8Array} differences
 */
export function summed(differences) {
  const { block, stride } = PACKING;
  const blockBytes = block * WORD_BYTES;
  const bytes = new Uint8Array(
    differences.length - Math.ceil(differences.length / (1 + blockBytes)),
  );
  const words = new BigInt64Array(bytes.buffer);
  for (let first = 0, at = 0; first < words.length; first += block, at += 1 + blockBytes) {
    const weights = binomialWeights(differences[at]);
    bytes.set(differences.subarray(at + 1, at + 1 + blockBytes), first * WORD_BYTES);
    for (let n = first; n < Math.min(first + block, words.length); n++) {
      for (let back = 1; back < weights.length && back * stride <= n; back++) {
        words[n] -= weights[back] * words[n - back * stride];
      }
    }
  }
  return bytes;
}

/**
 * Undoes the byte planes of `gzip_in_planes` in plugin/packing.py.
 * @param {Uint8Array} planes
 */
export function interleaved(planes) {
  const view = new DataView(planes.buffer, planes.byteOffset, planes.length);
  const runs = [];
  for (let at = 0; at < planes.length;) {
    const [width, count] = [view.getUint8(at), view.getUint32(at + 1, true)];
    at += RUN_HEADER_BYTES;
    if (at + width * count > planes.length) throw new RangeError("a run ends beyond the data");
    const run = new Uint8Array(width * count);
    for (let plane = 0; plane < width; plane++) {
      for (let n = plane; n < run.length; n += width) run[n] = planes[at++];
    }
    runs.push(run);
  }
  return joined(runs);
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
