// How loud to play before and after, so that neither wins by being louder.

/** @import { Clip } from "./clip.js" */

// After ITU-R BS.1770: a weighting for the ear, and blocks of which the quiet ones do not count.
const SHELF = { hz: 1682, q: 0.7072, gain: 1.585, gainAtCorner: 1.259 };
const HIGH_PASS = { hz: 38.14, q: 0.5003 };
const STEP_SECONDS = 0.1;
const STEPS_A_BLOCK = 4;
const GATE = 0.1; // 10 dB under the mean
/** Room for the peaks that resampling adds. */
const MOST_PEAK = 0.9;

/**
 * After is brought to the loudness of before. Both then come down together if either would clip.
 * @param {Clip} before
 * @param {Clip} after
 */
export function equalGains(before, after) {
  const ratio = Math.sqrt(loudness(before) / loudness(after));
  const lift = ratio > 0 && Number.isFinite(ratio) ? ratio : 1;
  const room = Math.min(1, MOST_PEAK / Math.max(peak(before), lift * peak(after)));
  return { before: room, after: room * lift };
}

/**
 * As a power.
 * @param {Clip} clip
 */
function loudness({ channels, rate }) {
  const step = Math.round(STEP_SECONDS * rate);
  const steps = new Float64Array(Math.ceil(channels[0].length / step));
  for (const channel of channels) {
    const shelf = biquad(rate, SHELF, [SHELF.gain, SHELF.gainAtCorner, 1]);
    const highPass = biquad(rate, HIGH_PASS, [1, 0, 0]);
    for (let s = 0; s < steps.length; s++) {
      const weighted = highPass(shelf(channel.slice(s * step, (s + 1) * step)));
      for (let t = 0; t < weighted.length; t++) steps[s] += weighted[t] * weighted[t];
    }
  }
  const blocks = steps.map((_, s) => mean(steps.subarray(s, s + STEPS_A_BLOCK)));
  const least = GATE * mean(blocks);
  return mean(blocks.filter((power) => power >= least));
}

/**
 * A filter of the second order, which works in place on one piece after another.
 * @param {number} rate
 * @param {{hz: number, q: number}} corner
 * @param {number[]} gains Of its high-pass, band-pass and low-pass parts.
 */
function biquad(rate, { hz, q }, [high, band, low]) {
  const k = Math.tan((Math.PI * hz) / rate);
  const [b0, b1, b2, a1, a2] = [
    high + (band * k) / q + low * k * k,
    2 * (low * k * k - high),
    high - (band * k) / q + low * k * k,
    2 * (k * k - 1),
    1 - k / q + k * k,
  ].map((coefficient) => coefficient / (1 + k / q + k * k));
  const memory = new Float64Array(2);
  return (/** @type {Float32Array} */ piece) => {
    for (let t = 0; t < piece.length; t++) {
      const x = piece[t];
      const y = b0 * x + memory[0];
      memory[0] = b1 * x - a1 * y + memory[1];
      memory[1] = b2 * x - a2 * y;
      piece[t] = y;
    }
    return piece;
  };
}

/** @param {Clip} clip */
export function peak({ channels }) {
  let most = 0;
  for (const channel of channels) {
    for (let t = 0; t < channel.length; t++) most = Math.max(most, Math.abs(channel[t]));
  }
  return most;
}

/** @param {Float64Array} values */
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
