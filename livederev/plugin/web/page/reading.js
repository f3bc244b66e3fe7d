// From a visitor's file to a clip.

import { Problem, requireForm, requireLength, requireSize } from "./clip.js";
import { diagnose } from "./diagnosis.js";
import { isMp4, soundTracks } from "./mp4.js";
import { readWav } from "./wav.js";

/** @import { Clip } from "./clip.js" */

/** The browser's decoder does not tell a file's own rate, and resamples to the one it is given. */
const USUAL_RATE = 48000;
/** A phone may load no media until it is played. Then the length is checked after decoding. */
const METADATA_WAIT_MS = 3000;
/** A FLAC's rate is the first 20 bits from this byte. */
const FLAC_RATE_AT = 18;
const UNREADABLE = "it is a folder, or it has been moved or changed. Choose the file again.";

/**
 * @param {File} file
 * @returns {Promise<Clip>}
 */
export async function readClip(file) {
  try {
    requireSize(file);
    return (await readWav(file)) ?? (await decode(file));
  } catch (cause) {
    const why =
      cause instanceof Problem ? cause.message : await diagnose(file).catch(() => UNREADABLE);
    throw new Problem(`“${file.name}” cannot be opened: ${why}`, { cause });
  }
}

/** @param {File} file */
async function decode(file) {
  requireLength(await statedSeconds(file)); // before an hour of MP3 becomes gigabytes
  const rate = (await flacRate(file)) ?? USUAL_RATE;
  requireForm(rate, 1, 1);
  const sound = await new OfflineAudioContext(1, 1, rate).decodeAudioData(await file.arrayBuffer());
  const silentFrames = Math.round(rate * (await lateStart(file)));
  requireForm(rate, sound.numberOfChannels, silentFrames + sound.length);
  const channels = Array.from({ length: sound.numberOfChannels }, (_, c) => {
    if (!silentFrames) return sound.getChannelData(c);
    const padded = new Float32Array(silentFrames + sound.length);
    sound.copyFromChannel(padded.subarray(silentFrames), c);
    return padded;
  });
  return { channels, rate };
}

/**
 * Seconds by which a video's sound starts after its picture. The browser's decoder drops them.
 * @param {File} file
 */
async function lateStart(file) {
  const tracks = (await isMp4(file)) ? await soundTracks(file) : undefined;
  return tracks?.[0]?.start ?? 0;
}

/** @param {File} file */
async function flacRate(file) {
  if ((await file.slice(0, 4).text()) !== "fLaC") return undefined;
  const word = await file.slice(FLAC_RATE_AT, FLAC_RATE_AT + 4).arrayBuffer();
  return new DataView(word).getUint32(0) >>> 12;
}

/**
 * 0 where the file does not say.
 * @param {File} file
 */
async function statedSeconds(file) {
  const [audio, url] = [new Audio(), URL.createObjectURL(file)];
  await new Promise((settle) => {
    audio.onloadedmetadata = audio.onerror = settle;
    setTimeout(settle, METADATA_WAIT_MS);
    audio.preload = "metadata";
    audio.src = url;
  });
  const seconds = audio.duration;
  audio.removeAttribute("src");
  audio.load();
  URL.revokeObjectURL(url);
  return Number.isFinite(seconds) ? seconds : 0;
}
