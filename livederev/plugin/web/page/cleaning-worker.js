// All the long work on a clip, away from the page's thread.

import { createProcessor } from "../livederev.js";
import { equalGains } from "./loudness.js";
import { levelsOf, shade } from "./spectrogram.js";

/** @import { Settings } from "../livederev.js" */
/** @import { Clip } from "./clip.js" */
/** @import { Report, Result } from "./cleaning.js" */

/** Of the whole wait. The rest goes to the loudness and the pictures. */
const CLEANING_SHARE = 0.8;
/** The few loudest spots share the brightest colour, or all the rest would be dim. */
const GLARE_DB = 6;

/**
 * @param {Report} message
 * @param {Transferable[]} transfer
 */
const report = (message, transfer = []) => postMessage(message, { transfer });

onmessage = async (/** @type {MessageEvent<{clip: Clip, settings: Settings}>} */ { data }) => {
  try {
    const result = compare(data.clip, await clean(data.clip, data.settings));
    report(
      { result },
      result.after.channels.map((channel) => channel.buffer),
    );
  } catch (error) {
    report({ failure: error instanceof Error ? error.message : String(error) });
  }
};

/**
 * Each channel by itself, and without the latency.
 * @param {Clip} clip
 * @param {Settings} settings
 * @returns {Promise<Clip>}
 */
async function clean({ channels, rate }, settings) {
  const fx = await createProcessor(rate, settings);
  const [frames, second] = [channels[0].length, Math.round(rate)];
  const cleaned = channels.map((channel, c) => {
    const late = new Float32Array(frames + fx.latencySamples);
    fx.reset();
    for (let at = 0; at < frames; at += second) {
      late.set(fx.process(channel.subarray(at, at + second)), at);
      report({ share: (CLEANING_SHARE * (c + at / frames)) / channels.length });
    }
    late.set(fx.process(new Float32Array(fx.latencySamples)), frames);
    return late.subarray(fx.latencySamples);
  });
  fx.close();
  return { channels: cleaned, rate };
}

/**
 * @param {Clip} before
 * @param {Clip} after
 * @returns {Result}
 */
function compare(before, after) {
  const gains = equalGains(before, after);
  report({ share: (1 + CLEANING_SHARE) / 2 });
  const levels = { before: levelsOf(before, gains.before), after: levelsOf(after, gains.after) };
  const topDb = levels.before.reduce((most, level) => Math.max(most, level), -Infinity) - GLARE_DB;
  const shaded = (/** @type {Float32Array} */ decibels) =>
    new Uint8ClampedArray(decibels.map((level) => shade(level, topDb)));
  return { after, gains, shades: { before: shaded(levels.before), after: shaded(levels.after) } };
}
