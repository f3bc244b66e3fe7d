// The Web Audio graph between a real microphone and the page's tracks.
//
//           ┌─► engine ─► fader ─┐
//   source ─┤                    ├─► meter ─► outlet
//           └─► direct fader ────┘
//
// The outlet lasts for as long as the page has the microphone, while the source's track and the
// engine can be replaced. No sample passes the main thread, so a busy page causes no dropout.

import { fade, FADE_SECONDS, fadeOut, levelDb, newMeter } from "./levels.js";
import { Source } from "./source.js";

/** @import { LivederevNode } from "../livederev.js" */

/** @typedef {{node: LivederevNode, fader: GainNode}} Branch */

export class Graph {
  source;
  #direct;
  #meter;
  #outlet;
  /** @type {Branch | undefined} */
  #engine;
  #isClosed = false;

  /**
   * @param {AudioContext} context
   * @param {MediaStreamTrack} track
   */
  constructor(context, track) {
    const channelCount = Math.min(track.getSettings().channelCount ?? 1, 2);
    this.#outlet = new MediaStreamAudioDestinationNode(context, { channelCount });
    this.#direct = new GainNode(context);
    this.#meter = newMeter(context);
    this.source = new Source(context, track);
    this.source.output.connect(this.#direct).connect(this.#meter).connect(this.#outlet);
  }

  /** The page only ever gets clones, so that it cannot stop the outlet's own track. */
  newTrack() {
    return this.#outlet.stream.getAudioTracks()[0].clone();
  }

  levels() {
    return { inputDb: levelDb(this.source.output), outputDb: levelDb(this.#meter) };
  }

  /**
   * Crossfades from the present path to this engine, or to the direct path, and closes the old one.
   * @param {LivederevNode | undefined} node
   */
  setEngine(node) {
    const old = this.#engine;
    // A new engine is silent for its latency, and then starts anywhere in a waveform.
    const delay = node ? node.latencySamples / node.context.sampleRate + FADE_SECONDS : 0;
    this.#engine = node && { node, fader: new GainNode(node.context, { gain: 0 }) };
    if (this.#engine) {
      const { fader } = this.#engine;
      this.source.output.connect(this.#engine.node).connect(fader).connect(this.#meter);
      fade(fader, 1, delay);
    }
    fade(this.#direct, node ? 0 : 1, delay);
    if (old) fadeOut(old.fader, delay).then(() => this.#closeBranch(old));
  }

  close() {
    this.#isClosed = true;
    this.source.close();
    if (this.#engine) this.#closeBranch(this.#engine);
    this.#direct.disconnect();
    this.#meter.disconnect();
    for (const track of this.#outlet.stream.getTracks()) track.stop();
  }

  /** @param {Branch} branch */
  #closeBranch({ node, fader }) {
    if (!this.#isClosed) this.source.output.disconnect(node);
    node.close();
    fader.disconnect();
  }
}
