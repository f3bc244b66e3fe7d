// A sound that the page holds whole, and the limits on one.

/**
 * @typedef {object} Clip
 * @property {Float32Array<ArrayBuffer>[]} channels
 * @property {number} rate
 */

/** Before, after and their copies for playing must all fit in a phone's memory. */
const MOST_MINUTES = 5;
const MOST_MEGABYTES = 200;
const MOST_CHANNELS = 32;
const LEAST_RATE = 8000;
const MOST_RATE = 192000;
const ELSEWHERE = "or use the command livederev process, which takes any length.";

/** One whose message is written for the visitor: a cause, and then a remedy. */
export class Problem extends Error {}

/** @param {File} file */
export function requireSize(file) {
  if (file.size <= MOST_MEGABYTES * 1e6) return;
  throw new Problem(`it is larger than ${MOST_MEGABYTES} MB. Cut out a part, ${ELSEWHERE}`);
}

/** @param {number} seconds */
export function requireLength(seconds) {
  if (seconds <= MOST_MINUTES * 60) return;
  throw new Problem(`it is longer than ${MOST_MINUTES} minutes. Cut out a part, ${ELSEWHERE}`);
}

/**
 * @param {number} rate
 * @param {number} channels
 * @param {number} frames
 */
export function requireForm(rate, channels, frames) {
  if (rate < LEAST_RATE || rate > MOST_RATE) {
    throw new Problem(
      `its sample rate, ${rate} Hz, is not within 8 to 192 kHz. Save it at 48 kHz.`,
    );
  }
  if (channels > MOST_CHANNELS) {
    throw new Problem(`it has more than ${MOST_CHANNELS} channels. Save it in mono or stereo.`);
  }
  if (!(frames > 0)) throw new Problem("it holds no sound. Choose another file.");
  requireLength(frames / rate);
}
