// WAV files. The browser's decoder would resample them, and scale their integers in its own way.

import { requireForm } from "./clip.js";

/** @import { Clip } from "./clip.js" */

const UNKNOWN = 0;
const INTEGERS = 1;
const FLOATS = 3;
const EXTENSIBLE = 0xfffe;
const CHUNK_HEAD_BYTES = 8;
const FORMAT_BYTES = { plain: 16, extensible: 26 };
/** Bounds the search through a broken file. */
const MOST_CHUNKS = 1024;
/** The page gets a turn after each piece of this many samples. */
const SAMPLES_AT_ONCE = 2 ** 20;
/** Beyond this the engine takes a sample for silence, as it does NaN. */
const MOST_SAMPLE = 2 ** 16;

/** @type {Record<string, (view: DataView, at: number) => number>} By format and bytes a sample. */
const SAMPLE_READERS = {
  [`${INTEGERS} 1`]: (view, at) => view.getUint8(at) / 2 ** 7 - 1,
  [`${INTEGERS} 2`]: (view, at) => view.getInt16(at, true) / 2 ** 15,
  [`${INTEGERS} 3`]: (view, at) =>
    view.getUint8(at) / 2 ** 23 + view.getInt16(at + 1, true) / 2 ** 15,
  [`${INTEGERS} 4`]: (view, at) => view.getInt32(at, true) / 2 ** 31,
  [`${FLOATS} 4`]: (view, at) => view.getFloat32(at, true),
  [`${FLOATS} 8`]: (view, at) => view.getFloat64(at, true),
};

/**
 * Undefined for anything but a WAV of plain samples.
 * @param {Blob} file
 * @returns {Promise<Clip | undefined>}
 */
export async function readWav(file) {
  const { format, data } = await findChunks(file);
  if (!format || !data || format.byteLength < FORMAT_BYTES.plain) return undefined;
  const count = format.getUint16(2, true);
  const rate = format.getUint32(4, true);
  const frameBytes = format.getUint16(12, true);
  const sampleBytes = frameBytes / count;
  const read = SAMPLE_READERS[`${codecOf(format)} ${sampleBytes}`];
  if (!read) return undefined;

  const frames = Math.floor(data.size / frameBytes);
  requireForm(rate, count, frames);
  const channels = Array.from({ length: count }, () => new Float32Array(frames));
  const step = Math.ceil(SAMPLES_AT_ONCE / count);
  for (let first = 0; first < frames; first += step) {
    const length = Math.min(step, frames - first);
    const view = await viewOf(data, first * frameBytes, length * frameBytes);
    channels.forEach((channel, c) => {
      for (let t = 0; t < length; t++) {
        const sample = read(view, t * frameBytes + c * sampleBytes);
        channel[first + t] = Math.abs(sample) <= MOST_SAMPLE ? sample : 0;
      }
    });
  }
  return { channels, rate };
}

/** @param {Blob} file */
export async function isCompressedWav(file) {
  const { format } = await findChunks(file);
  if (!format || format.byteLength < FORMAT_BYTES.plain) return false;
  return ![UNKNOWN, INTEGERS, FLOATS].includes(codecOf(format));
}

/** @param {DataView} format */
function codecOf(format) {
  const tag = format.getUint16(0, true);
  const isExtended = tag === EXTENSIBLE && format.byteLength >= FORMAT_BYTES.extensible;
  return isExtended ? format.getUint16(24, true) : tag;
}

/**
 * In 32-bit floats, which neither round nor clip.
 * @param {Clip} clip
 */
export async function writeWav({ channels, rate }) {
  const [count, frames] = [channels.length, channels[0].length];
  const frameBytes = count * Float32Array.BYTES_PER_ELEMENT;
  const pieces = [];
  const step = Math.ceil(SAMPLES_AT_ONCE / count);
  for (let first = 0; first < frames; first += step) {
    const length = Math.min(step, frames - first);
    const interleaved = new Float32Array(length * count);
    channels.forEach((channel, c) => {
      for (let t = 0; t < length; t++) interleaved[t * count + c] = channel[first + t];
    });
    pieces.push(new Blob([interleaved]));
    await new Promise((resume) => setTimeout(resume));
  }
  const [bits, extensionBytes] = [8 * Float32Array.BYTES_PER_ELEMENT, 0];
  const format = [
    Uint16Array.of(FLOATS, count),
    Uint32Array.of(rate, rate * frameBytes),
    Uint16Array.of(frameBytes, bits, extensionBytes),
  ];
  const chunks = [
    chunk("fmt ", format),
    chunk("fact", [Uint32Array.of(frames)]),
    chunk("data", pieces),
  ];
  return new Blob([chunk("RIFF", ["WAVE", ...chunks])], { type: "audio/wav" });
}

/**
 * @param {string} name
 * @param {BlobPart[]} parts
 */
function chunk(name, parts) {
  const body = new Blob(parts);
  return new Blob([name, Uint32Array.of(body.size), body]);
}

/**
 * @param {Blob} file
 * @returns {Promise<{format?: DataView, data?: Blob}>}
 */
async function findChunks(file) {
  const nameAt = (/** @type {number} */ at) => file.slice(at, at + 4).text();
  if ((await nameAt(0)) !== "RIFF" || (await nameAt(CHUNK_HEAD_BYTES)) !== "WAVE") return {};
  let format;
  let at = CHUNK_HEAD_BYTES + "WAVE".length;
  for (let seen = 0; seen < MOST_CHUNKS && at + CHUNK_HEAD_BYTES <= file.size; seen++) {
    const name = await nameAt(at);
    const size = (await viewOf(file, at, CHUNK_HEAD_BYTES)).getUint32(4, true);
    at += CHUNK_HEAD_BYTES;
    if (name === "fmt ") format = await viewOf(file, at, Math.min(size, FORMAT_BYTES.extensible));
    // A recorder that was cut off leaves the size at 0, or at more than there is.
    if (name === "data") return { format, data: file.slice(at, size ? at + size : file.size) };
    at += size + (size % 2);
  }
  return {};
}

/**
 * @param {Blob} blob
 * @param {number} at
 * @param {number} bytes
 */
async function viewOf(blob, at, bytes) {
  return new DataView(await blob.slice(at, at + bytes).arrayBuffer());
}
