// Brings a real track into Web Audio. The track can be replaced, with a fade.

import { Backlog, BACKLOG_POLL_MS } from "./backlog.js";
import { fade, fadeOut, hasSignal, levelDb, newMeter } from "./levels.js";
import { audioDelay } from "./timing.js";

/**
 * @typedef {object} Feed
 * @property {MediaStreamTrack} track A clone, as only stopping its track makes a node let go.
 * @property {AudioNode} node
 * @property {GainNode} fader
 */

/** A new node gives zeros for a while, and that of a muted device gives them for good. */
const MAX_WARM_UP_SECONDS = 0.3;
const WARM_UP_STEP_SECONDS = 0.01;

export class Source {
  /** The sound comes out of this meter. */
  output;
  #context;
  /** @type {Set<Feed>} With those that are still fading out. */
  #feeds = new Set();
  /** @type {Feed | undefined} Undefined while the device is opened anew. */
  #current;
  /** @type {Feed | undefined} One that waits for its first sound. */
  #next;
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
    this.#current = this.#next = undefined;
    await Promise.all([...this.#feeds].map((feed) => this.#retire(feed)));
  }

  /**
   * Crossfades to a new node for this track, once sound has reached that.
   * @param {MediaStreamTrack} track
   */
  async attach(track) {
    const feed = (this.#next = this.#addFeed(track));
    const meter = newMeter(this.#context);
    feed.node.connect(meter);
    for (let waited = 0; waited < MAX_WARM_UP_SECONDS; waited += WARM_UP_STEP_SECONDS) {
      await audioDelay(this.#context, WARM_UP_STEP_SECONDS);
      if (this.#next !== feed) return;
      if (hasSignal(meter)) break;
    }
    feed.node.disconnect(meter);
    fade(feed.fader, 1);
    if (this.#current) this.#retire(this.#current);
    [this.#current, this.#next] = [feed, undefined];
  }

  /** Skips the sound that waits in the browser's FIFO, as each node has a FIFO of its own. */
  emptyBacklog() {
    if (!this.#current || this.#next) return;
    this.attach(this.#current.track).catch(() => {}); // the old node then carries on
  }

  close() {
    clearInterval(this.#poll);
    this.#current = this.#next = undefined;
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
  async #retire(feed) {
    await fadeOut(feed.fader);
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
    if (!this.#current || this.#next) return;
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
