// Records the microphone's own samples. MediaRecorder would compress them, and blur the room.

import { Problem } from "./clip.js";
import { resetLevel, showLevel } from "./level-meter.js";

/** @import { Clip } from "./clip.js" */
/** @import { Microphone } from "./microphone.js" */

/** Enough to learn the room, and then to hear a few sentences without it. */
export const RECORDING_SECONDS = 10;

const WORKLET_FILE = new URL("./recording-worklet.js", import.meta.url);
/** @type {string | undefined} A blob's address, as each context would fetch the file anew. */
let preloaded;

/** Keeps the recorder's code, so that recording needs no connection later. */
export async function preloadRecorder() {
  const response = await fetch(WORKLET_FILE);
  if (!response.ok) return;
  preloaded = URL.createObjectURL(new Blob([await response.text()], { type: "text/javascript" }));
}

/**
 * What has come so far is kept if it is stopped, or if the microphone is lost.
 * @param {Microphone} microphone
 * @param {Promise<void>} stopped
 * @param {(share: number) => void} onProgress
 * @returns {Promise<Clip>}
 */
export async function record({ context, source, lost }, stopped, onProgress) {
  resetLevel();
  await context.audioWorklet.addModule(preloaded ?? WORKLET_FILE).catch((cause) => {
    throw new Problem(
      "The recorder could not be downloaded. Check the connection, and try again.",
      { cause },
    );
  });
  const recorder = new AudioWorkletNode(context, "recorder", {
    channelCount: 1,
    channelCountMode: "explicit",
  });
  const samples = new Float32Array(RECORDING_SECONDS * context.sampleRate);
  let filled = 0;
  const full = new Promise((resolve) => {
    recorder.port.onmessage = (/** @type {MessageEvent<Float32Array>} */ { data }) => {
      const fitting = data.subarray(0, samples.length - filled);
      samples.set(fitting, filled);
      filled += fitting.length;
      showLevel(data, context.sampleRate);
      onProgress(filled / samples.length);
      if (filled === samples.length) resolve(undefined);
    };
  });
  // Its output is silent. Some browsers run only what leads to the destination.
  source.connect(recorder).connect(context.destination);
  await Promise.race([full, stopped, lost]);
  recorder.port.onmessage = null;
  if (!samples.some(Boolean)) {
    throw new Problem(
      "The microphone gave only silence. Check that it is not muted, and record again.",
    );
  }
  return { channels: [samples.slice(0, filled)], rate: context.sampleRate };
}
