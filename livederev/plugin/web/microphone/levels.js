// Meters and fades, for the graph and its source.

import { audioDelay } from "./timing.js";

const FADE_TIME_CONSTANT = 0.005; // seconds
/** By then a fade is within -60 dB of its target. */
export const FADE_SECONDS = 7 * FADE_TIME_CONSTANT;
export const SILENCE_DB = -100;

/** @param {BaseAudioContext} context */
export function newMeter(context) {
  return new AnalyserNode(context, { fftSize: 2048 });
}

/** @param {AnalyserNode} meter */
export function levelDb(meter) {
  return Math.max(10 * Math.log10(meanSquare(meter) || 0), SILENCE_DB);
}

/**
 * False only for zeros and NaN, as a denoiser's output can be far below SILENCE_DB.
 * @param {AnalyserNode} meter
 */
export function hasSignal(meter) {
  return meanSquare(meter) > 0;
}

/** @param {AnalyserNode} meter */
function meanSquare(meter) {
  const samples = new Float32Array(meter.fftSize);
  meter.getFloatTimeDomainData(samples);
  return samples.reduce((sum, sample) => sum + sample * sample, 0) / samples.length;
}

/**
 * Starts from wherever an earlier fade has got to, and drops one that has not begun.
 * @param {GainNode} fader
 * @param {number} target
 * @param {number} delay In seconds.
 */
export function fade({ context, gain }, target, delay = 0) {
  const now = context.currentTime;
  gain.cancelScheduledValues(now + FADE_TIME_CONSTANT);
  gain.setTargetAtTime(target, now + delay, FADE_TIME_CONSTANT);
}

/**
 * Resolves once it is silent.
 * @param {GainNode} fader
 */
export function fadeOut(fader, delay = 0) {
  fade(fader, 0, delay);
  return audioDelay(fader.context, delay + FADE_SECONDS);
}
