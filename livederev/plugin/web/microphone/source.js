// Brings a real track into Web Audio. The track can be replaced, with a fade.

import { Backlog, BACKLOG_POLL_MS } from "./backlog.js";
import { fade, fadeOut, levelDb, newMeter, SILENCE_DB } from "./levels.js";
import { audioDelay } from "./timing.js";

/**
 * @typedef {object} Feed
 * @property {MediaStreamTrack} track A clone, as only stopping its track makes a node let go.
 * @property {AudioNode} node
 * @property {GainNode} fader
 */

/** A device that has just been opened gives zeros for a while. A muted one gives them for good. */
const MAX_WARM_UP_SECONDS = 0.3;
const WARM_UP_STEP_SECONDS = 0.01;
/** By then a new node of a running track has its first samples. */
const FIRST_SAMPLES_SECONDS = 0.03;

export class Source {
  /** The sound comes out of this meter. */
  output;
  #context;
  /** @type {Set<Feed>} With those that are still fading out. */
  #feeds = new Set();
  /** @type {Feed | undefined} Undefined while the track is being replaced. */
  #current;
  #backlog = new Backlog();
  #poll;

  /**
   * @param {AudioContext} context
   * @param {MediaStreamTrack} track
   */
  constructor(context, track) {
    this.#context = context;
    this.output = newMeter(context);
    this.#current = this.#addFeed(track);
    this.#current.fader.gain.value = 1;
    this.#poll = setInterval(() => this.#checkBacklog(), BACKLOG_POLL_MS);
  }

  /** Resolves once it has faded out, and no longer holds the device open. */
  async release() {
    this.#current = undefined;
    await Promise.all([...this.#feeds].map((feed) => this.#retire(feed)));
  }

  /** @param {MediaStreamTrack} track Follows `release`. */
  async attach(track) {
    const feed = this.#addFeed(track);
    const meter = newMeter(this.#context);
    feed.node.connect(meter);
    for (let waited = 0; waited < MAX_WARM_UP_SECONDS; waited += WARM_UP_STEP_SECONDS) {
      if (!this.#feeds.has(feed) || levelDb(meter) > SILENCE_DB) break;
      await audioDelay(this.#context, WARM_UP_STEP_SECONDS);
    }
    if (!this.#feeds.has(feed)) return;
    feed.node.disconnect(meter);
    fade(feed.fader, 1);
    this.#current = feed;
  }

  /** Skips the sound that waits in the browser's FIFO, by moving to a new node. */
  emptyBacklog() {
    const old = this.#current;
    if (!old) return;
    this.#current = this.#addFeed(old.track);
    fade(this.#current.fader, 1, FIRST_SAMPLES_SECONDS);
    this.#retire(old, FIRST_SAMPLES_SECONDS);
  }

  close() {
    clearInterval(this.#poll);
    this.#current = undefined;
    for (const feed of this.#feeds) this.#remove(feed);
    this.output.disconnect();
  }

  /** @param {MediaStreamTrack} real */
  #addFeed(real) {
    const stream = new MediaStream([real.clone()]);
    const [track] = stream.getTracks();
    try {
      const node = this.#context.createMediaStreamSource(stream);
      const feed = { track, node, fader: new GainNode(this.#context, { gain: 0 }) };
      node.connect(feed.fader).connect(this.output);
      this.#feeds.add(feed);
      this.#backlog.restart(this.#leadMs(feed));
      return feed;
    } catch (error) {
      track.stop();
      throw error;
    }
  }

  /** @param {Feed} feed */
  async #retire(feed, delay = 0) {
    await fadeOut(feed.fader, delay);
    this.#remove(feed);
  }

  /** @param {Feed} feed */
  #remove(feed) {
    this.#feeds.delete(feed);
    feed.track.stop();
    feed.node.disconnect();
    feed.fader.disconnect();
  }

  #checkBacklog() {
    if (!this.#current) return;
    const leadMs = this.#leadMs(this.#current);
    if (Number.isNaN(leadMs)) return clearInterval(this.#poll);
    if (this.#backlog.shouldEmpty(performance.now(), leadMs, levelDb(this.output))) {
      this.emptyBacklog();
    }
  }

  /**
   * NaN in a browser whose tracks have no statistics.
   * @param {Feed} feed
   */
  #leadMs({ track }) {
    const { stats } = /** @type {{stats?: {deliveredFramesDuration: number}}} */ (track);
    return (stats?.deliveredFramesDuration ?? NaN) - 1000 * this.#context.currentTime;
  }
}
