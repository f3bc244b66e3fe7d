// The microphone's peak level while it records.

import { element } from "./elements.js";

/** Slow enough for the eye to catch a syllable. */
const FALL_DB_PER_SECOND = 40;

const meter = element("level", HTMLMeterElement);

export function resetLevel() {
  meter.value = meter.min;
}

/**
 * @param {Float32Array} block
 * @param {number} rate
 */
export function showLevel(block, rate) {
  const peak = block.reduce((max, sample) => Math.max(max, Math.abs(sample)), 0);
  const fallen = meter.value - (FALL_DB_PER_SECOND * block.length) / rate;
  meter.value = Math.max(20 * Math.log10(peak), fallen);
}
