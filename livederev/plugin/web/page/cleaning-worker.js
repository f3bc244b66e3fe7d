// All the long work on a clip, away from the page's thread.

import { createProcessor } from "../livederev.js";
import { equalGains, peak } from "./loudness.js";
import { preloadProcessor } from "./offline.js";
import { levelsOf, shade } from "./spectrogram.js";

/** @import { Settings } from "../livederev.js" */
/** @import { Clip } from "./clip.js" */
/** @import { Job, Report, Result } from "./cleaning.js" */

/** Of the whole wait. The rest goes to the loudness and the pictures. */
const CLEANING_SHARE = 0.8;
/** The few loudest spots share the brightest colour, or all the rest would be dim. */
const GLARE_DB = 6;
/** How long the work runs before it looks for a cancellation. */
const SLICE_MS = 100;

/** @typedef {(share: number) => Promise<void>} Checkpoint Reports progress; throws if cancelled. */

onmessage = async (
  /** @type {MessageEvent<Job>} */ { data: { clip, settings }, ports: [port] },
) => {
  /** @type {(message: Report, transfer?: Transferable[]) => void} */
  const report = (message, transfer = []) => port.postMessage(message, transfer);
  const job = new AbortController();
  port.onmessage = () => job.abort();
  let sliceEnd = 0;
  /** @type {Checkpoint} */
  const checkpoint = async (share) => {
    report({ share });
    if (performance.now() < sliceEnd) return;
    await new Promise((resume) => setTimeout(resume));
    job.signal.throwIfAborted();
    sliceEnd = performance.now() + SLICE_MS;
  };
  try {
    const result = await compare(clip, await clean(clip, settings, checkpoint), checkpoint);
    report(
      { result },
      result.after.channels.map((channel) => channel.buffer),
    );
  } catch (error) {
    report({ failure: error instanceof Error ? error.message : String(error) });
  } finally {
    port.close();
  }
};
preloadProcessor();
postMessage("started");

/**
 * Each channel by itself, and without the latency.
 * @param {Clip} clip
 * @param {Settings} settings
 * @param {Checkpoint} checkpoint
 * @returns {Promise<Clip>}
 */
async function clean({ channels, rate }, settings, checkpoint) {
  const fx = await createProcessor(rate, settings);
  const [frames, second] = [channels[0].length, Math.round(rate)];
  const cleaned = [];
  try {
    for (const [c, channel] of channels.entries()) {
      const late = new Float32Array(frames + fx.latencySamples);
      fx.reset();
      for (let at = 0; at < frames; at += second) {
        await checkpoint((CLEANING_SHARE * (c + at / frames)) / channels.length);
        late.set(fx.process(channel.subarray(at, at + second)), at);
      }
      late.set(fx.process(new Float32Array(fx.latencySamples)), frames);
      cleaned.push(late.subarray(fx.latencySamples));
    }
  } finally {
    fx.close();
  }
  return { channels: cleaned, rate };
}

/**
 * @param {Clip} before
 * @param {Clip} after
 * @param {Checkpoint} checkpoint
 * @returns {Promise<Result>}
 */
async function compare(before, after, checkpoint) {
  const gains = equalGains(before, after);
  await checkpoint((1 + CLEANING_SHARE) / 2);
  const levels = { before: levelsOf(before, gains.before), after: levelsOf(after, gains.after) };
  const topDb = levels.before.reduce((most, level) => Math.max(most, level), -Infinity) - GLARE_DB;
  const shaded = (/** @type {Float32Array} */ decibels) =>
    new Uint8ClampedArray(decibels.map((level) => shade(level, topDb)));
  const shades = { before: shaded(levels.before), after: shaded(levels.after) };
  return { after, peak: peak(after), gains, shades };
}
