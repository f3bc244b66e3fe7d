// The real microphone, which is opened anew whenever the browser's processing must change.

import { isSameProcessing, processingOf, withProcessing } from "./constraints.js";
import { START_LIMIT_MS, TIMED_OUT, within } from "./timing.js";

/** @import { Processing } from "./constraints.js" */
/** @import { Source } from "./source.js" */

/** @typedef {(request: MediaStreamConstraints) => Promise<MediaStream>} GetUserMedia */

/** A driver may need a moment to release the device. */
const RETRY_DELAYS_MS = [0, 100, 300, 600];

export class Device {
  track;
  /** The processing that was last asked of the browser, which `track` may not have got. */
  asked;
  #constraints;
  #getUserMedia;
  #onEvent;
  #isClosed = false;

  /**
   * @param {MediaStreamTrack} track
   * @param {object} origin
   * @param {MediaTrackConstraints} origin.constraints The page's.
   * @param {Processing} origin.asked
   * @param {GetUserMedia} origin.getUserMedia The browser's own.
   * @param {(type: string) => void} onEvent Gets "mute", "unmute" and "ended".
   */
  constructor(track, { constraints, asked, getUserMedia }, onEvent) {
    this.track = track;
    this.asked = asked;
    this.#constraints = constraints;
    this.#getUserMedia = getUserMedia;
    this.#onEvent = onEvent;
    this.#listen();
  }

  /** @param {MediaStreamTrack} other A real track. */
  hasSameSource(other) {
    const [ours, theirs] = [this.track.getSettings(), other.getSettings()];
    return (
      this.track.readyState === "live" &&
      this.track.label === other.label && // "default" moves from one device to another
      ours.deviceId === theirs.deviceId &&
      ours.echoCancellation === theirs.echoCancellation &&
      ours.channelCount === theirs.channelCount
    );
  }

  /**
   * Chromium ignores `applyConstraints` for its processing, and gives a second request for an open
   * device the first one's. So there the device is closed first, which leaves a short gap.
   * @param {Processing} processing
   * @param {Source | undefined} source Is moved to the new track.
   */
  async reopen(processing, source) {
    this.asked = processing;
    if (isSameProcessing(processingOf(this.track), processing)) return;
    const { deviceId, echoCancellation } = this.track.getSettings();
    const audio = {
      ...withProcessing(this.#constraints, processing),
      ...(deviceId && { deviceId: { exact: deviceId } }),
      ...(echoCancellation !== undefined && { echoCancellation: { exact: echoCancellation } }),
    };
    // The open track is given up only once the browser has shown that it would grant another.
    let next = await this.#tryToOpen(audio);
    if (!next) return;
    await source?.release();
    const wasMuted = this.track.muted;
    this.#stopTrack();
    if (!isSameProcessing(processingOf(next), processing)) {
      next.stop();
      next = await this.#openWithRetries(audio);
    }
    if (this.#isClosed) return next?.stop();
    if (!next) return this.#onEvent("ended");
    this.track = next;
    this.#listen();
    if (next.muted !== wasMuted) this.#onEvent(next.muted ? "mute" : "unmute");
    await source?.attach(next);
  }

  close() {
    this.#isClosed = true;
    this.#stopTrack();
  }

  #listen() {
    const { track } = this;
    track.onmute = track.onunmute = track.onended = ({ type }) => this.#onEvent(type);
  }

  #stopTrack() {
    const { track } = this;
    track.onmute = track.onunmute = track.onended = null;
    track.stop();
  }

  /** @param {MediaTrackConstraints} audio */
  async #openWithRetries(audio) {
    for (const delay of RETRY_DELAYS_MS) {
      if (delay) await new Promise((resolve) => setTimeout(resolve, delay));
      if (this.#isClosed) break;
      // With no time limit: a Bluetooth headset can take seconds, and there is no other track now.
      const track = await this.#open(audio);
      if (track) return track;
    }
    return undefined;
  }

  /** @param {MediaTrackConstraints} audio */
  async #tryToOpen(audio) {
    const opening = this.#open(audio);
    const track = await within(START_LIMIT_MS, opening);
    if (track !== TIMED_OUT) return track;
    opening.then((late) => late?.stop());
    return undefined;
  }

  /** @param {MediaTrackConstraints} audio */
  #open(audio) {
    return this.#getUserMedia({ audio }).then(
      (stream) => stream.getAudioTracks()[0],
      () => undefined,
    );
  }
}
