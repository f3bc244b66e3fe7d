// A clip's level by time and frequency, for the pictures alone.

/** @import { Clip } from "./clip.js" */

export const COLUMNS_A_SECOND = 80;
export const ROWS = 128;
/** Where speech has all but ended. */
const TOP_HZ = 8000;
const LEAST_WINDOW_SECONDS = 0.02;
/** From the brightest colour to black. */
const RANGE_DB = 60;

/** @param {number} rate */
export const windowFor = (rate) => 2 ** Math.ceil(Math.log2(LEAST_WINDOW_SECONDS * rate));

/**
 * The bin that each row shows, from the lowest. The square gives more rows to where a voice is.
 * @param {number} rate
 */
export function binsOfRows(rate) {
  const top = (Math.min(TOP_HZ, rate / 2) / rate) * windowFor(rate);
  return Array.from({ length: ROWS }, (_, row) => {
    const height = (row + 1) / (ROWS + 1);
    return Math.floor((top * (height + height ** 2)) / 2);
  });
}

/**
 * From 0 to 255, once it is stored in a Uint8ClampedArray.
 * @param {number} decibels
 * @param {number} topDb
 */
export const shade = (decibels, topDb) => 255 * (1 + (decibels - topDb) / RANGE_DB);

/**
 * In dB, of the channels' sum: ROWS numbers for each column.
 * @param {Clip} clip
 * @param {number} gain
 */
export function levelsOf({ channels, rate }, gain) {
  const [size, bins, frames] = [windowFor(rate), binsOfRows(rate), channels[0].length];
  const hann = Float64Array.from({ length: size }, (_, t) => Math.sin((Math.PI * t) / size) ** 2);
  const transform = fourier(size);
  const [real, imag] = [new Float64Array(size), new Float64Array(size)];
  const columns = Math.ceil((frames / rate) * COLUMNS_A_SECOND);
  const levels = new Float32Array(columns * ROWS);
  for (let column = 0; column < columns; column++) {
    const first = Math.round((column * rate) / COLUMNS_A_SECOND) - size / 2;
    real.fill(0);
    imag.fill(0);
    for (const channel of channels) {
      const end = Math.min(size, frames - first);
      for (let t = Math.max(0, -first); t < end; t++)
        real[t] += gain * hann[t] * channel[first + t];
    }
    transform(real, imag);
    bins.forEach((bin, row) => {
      levels[column * ROWS + row] = 10 * Math.log10(real[bin] ** 2 + imag[bin] ** 2);
    });
  }
  return levels;
}

/**
 * A transform of radix 2, in place.
 * @param {number} size
 */
function fourier(size) {
  const angles = Float64Array.from({ length: size / 2 }, (_, k) => (-2 * Math.PI * k) / size);
  const [cosines, sines] = [angles.map(Math.cos), angles.map(Math.sin)];
  const reversed = new Uint32Array(size);
  for (let k = 1; k < size; k++) reversed[k] = (reversed[k >> 1] >> 1) | (k & 1 ? size >> 1 : 0);

  return (/** @type {Float64Array} */ real, /** @type {Float64Array} */ imag) => {
    for (let k = 0; k < size; k++) {
      if (reversed[k] <= k) continue;
      const [re, im] = [real[k], imag[k]];
      real[k] = real[reversed[k]];
      imag[k] = imag[reversed[k]];
      real[reversed[k]] = re;
      imag[reversed[k]] = im;
    }
    for (let half = 1, stride = size / 2; half < size; half *= 2, stride >>= 1) {
      for (let first = 0; first < size; first += 2 * half) {
        for (let a = first, b = first + half, k = 0; a < first + half; a++, b++, k += stride) {
          const re = real[b] * cosines[k] - imag[b] * sines[k];
          const im = real[b] * sines[k] + imag[b] * cosines[k];
          real[b] = real[a] - re;
          imag[b] = imag[a] - im;
          real[a] += re;
          imag[a] += im;
        }
      }
    }
  };
}
