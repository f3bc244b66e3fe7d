// Plays a clip and its cleaned copy in step, round and round.

import { setAudioSession } from "./audio-session.js";
import { Comparison } from "./comparison.js";

/** @import { Pair, Result } from "./cleaning.js" */
/** @import { Clip } from "./clip.js" */

/** So that both sides are started before either is due. */
const LEAD_SECONDS = 0.03;

export class Player {
  /** @type {AudioContext | undefined} */
  #context;
  /** @type {{buffers: Pair<AudioBuffer>, gains: Pair<number>} | undefined} */
  #sound;
  /** @type {{sources: AudioBufferSourceNode[], comparison: Comparison, since: number} | undefined} */
  #playing;
  /** In seconds: where it is paused, or where it started. */
  #from = 0;
  #isAfter = false;

  get isPlaying() {
    return this.#playing !== undefined;
  }

  get seconds() {
    return this.#sound?.buffers.before.duration ?? 0;
  }

  get place() {
    if (!this.#playing || !this.#context) return this.#from;
    const played = Math.max(0, this.#context.currentTime - this.#playing.since);
    return (this.#from + played) % this.seconds;
  }

  set place(seconds) {
    this.#whilePaused(() => (this.#from = Math.max(0, Math.min(seconds, this.seconds))));
  }

  /**
   * Keeps the place, and plays on if it was playing.
   * @param {Clip} before
   * @param {Result} result
   */
  load(before, { after, gains }) {
    const buffers = { before: bufferOf(before), after: bufferOf(after) };
    this.#whilePaused(() => (this.#sound = { buffers, gains }));
  }

  /** @param {boolean} isAfter */
  choose(isAfter) {
    this.#isAfter = isAfter;
    this.#playing?.comparison.choose(isAfter);
  }

  play() {
    if (!this.#sound || this.#playing) return;
    setAudioSession("playback");
    const { buffers, gains } = this.#sound;
    const context = this.#contextAt(buffers.before.sampleRate);
    const comparison = new Comparison(context, this.#isAfter, gains);
    const since = context.currentTime + LEAD_SECONDS;
    const sources = /** @type {const} */ (["before", "after"]).map((side) => {
      const source = new AudioBufferSourceNode(context, { buffer: buffers[side], loop: true });
      source.connect(comparison[side]);
      source.start(since, this.#from % this.seconds);
      return source;
    });
    this.#playing = { sources, comparison, since };
  }

  pause() {
    if (!this.#playing) return;
    this.#from = this.place;
    for (const source of this.#playing.sources) source.stop();
    this.#playing.comparison.disconnect();
    this.#playing = undefined;
  }

  /** @param {() => void} change */
  #whilePaused(change) {
    const wasPlaying = this.isPlaying;
    this.pause();
    change();
    if (wasPlaying) this.play();
  }

  /**
   * At the clip's own rate, as browsers resample a context well and a buffer crudely.
   * @param {number} sampleRate
   */
  #contextAt(sampleRate) {
    if (this.#context?.sampleRate !== sampleRate) {
      this.#context?.close();
      this.#context = new AudioContext({ sampleRate, latencyHint: "balanced" });
    }
    this.#context.resume();
    return this.#context;
  }
}

/** @param {Clip} clip */
function bufferOf({ channels, rate }) {
  const [numberOfChannels, length] = [channels.length, channels[0].length];
  const buffer = new AudioBuffer({ numberOfChannels, length, sampleRate: rate });
  channels.forEach((channel, c) => buffer.copyToChannel(channel, c));
  return buffer;
}
