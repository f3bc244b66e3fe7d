// Opens the microphone as it is, room and all, and explains when that fails.

import { setAudioSession } from "./audio-session.js";
import { Problem } from "./clip.js";

/** The browser's own cleaning would hide what livederev does. */
const UNTOUCHED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };

/** @type {Record<string, string>} By the name of the browser's error. */
const REFUSALS = {
  NotAllowedError:
    "This page may not use the microphone. Allow it in the site's settings, beside the address, and try again.",
  NotFoundError: "There is no microphone. Plug one in, or open a file.",
};
const OTHER_REFUSAL =
  "The microphone cannot be opened. Close other programs that use it, and try again.";

/**
 * @typedef {object} Microphone
 * @property {AudioContext} context
 * @property {AudioNode} source
 * @property {Promise<void>} lost Resolves if it is unplugged, or the permission is withdrawn.
 */

/**
 * Lends it to `use`, and then lets go of it.
 * @template T
 * @param {AbortSignal} signal
 * @param {(microphone: Microphone) => Promise<T>} use
 */
export async function withMicrophone(signal, use) {
  if (!navigator.mediaDevices) {
    throw new Problem(
      "A browser lends the microphone only to a secure page. Open this one over https, or from localhost.",
    );
  }
  setAudioSession("auto");
  // Before any wait, as Safari starts one only within a click. At the device's own rate, as
  // Firefox may refuse a microphone at any other.
  const context = new AudioContext();
  /** @type {MediaStream | undefined} */
  let stream;
  try {
    stream = await requestStream(signal);
    context.resume();
    const [track] = stream.getAudioTracks();
    /** @type {Promise<void>} */
    const lost = new Promise((resolve) => (track.onended = () => resolve()));
    return await use({ context, source: context.createMediaStreamSource(stream), lost });
  } finally {
    if (stream) release(stream);
    context.close();
  }
}

/**
 * A page cannot withdraw the browser's prompt. So a stream that is granted too late is released.
 * @param {AbortSignal} signal
 * @returns {Promise<MediaStream>}
 */
function requestStream(signal) {
  return new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason));
    navigator.mediaDevices.getUserMedia({ audio: UNTOUCHED }).then(
      (stream) => (signal.aborted ? release(stream) : resolve(stream)),
      (cause) => reject(new Problem(REFUSALS[cause.name] ?? OTHER_REFUSAL, { cause })),
    );
  });
}

/** @param {MediaStream} stream */
function release(stream) {
  for (const track of stream.getTracks()) track.stop();
}
