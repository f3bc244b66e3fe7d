// The Web Audio graph between a real microphone and the page's tracks.
//
//           ┌─► engine ─► fader ─┐
//   source ─┤                    ├─► meter ─► destination
//           └─► direct fader ────┘
//
// The destination lasts for as long as the page has the microphone, while the source's track and
// the engine can be replaced. No sample passes the main thread, so a busy page causes no dropout.

import { fade, FADE_SECONDS, fadeOut, hasSignal, levelDb, newMeter, SILENCE_DB } from "./levels.js";
import { Source } from "./source.js";

/** @import { LivederevNode } from "../livederev.js" */

/** @typedef {{node: LivederevNode, fader: GainNode}} Branch */

const ENGINE_CHECK_MS = 250;
/** An engine that gives no signal at this many checks in a row, while its input has one, is dead. */
const MAX_DEAD_CHECKS = 3;

export class Graph {
  source;
  #direct;
  #meter;
  #destination;
  /** @type {Branch | undefined} */
  #engine;
  #onEngineFailure;
  #watchdog;
  #deadChecks = 0;
  #isClosed = false;

  /**
   * @param {AudioContext} context
   * @param {MediaStreamTrack} track
   * @param {() => void} onEngineFailure
   */
  constructor(context, track, onEngineFailure) {
    this.#onEngineFailure = onEngineFailure;
    const channelCount = Math.min(track.getSettings().channelCount ?? 1, 2);
    this.#destination = new MediaStreamAudioDestinationNode(context, { channelCount });
    this.#direct = new GainNode(context);
    this.#meter = newMeter(context);
    this.source = new Source(context, track);
    this.source.output.connect(this.#direct).connect(this.#meter).connect(this.#destination);
    this.#watchdog = setInterval(() => this.#checkEngine(), ENGINE_CHECK_MS);
  }

  /** The page only ever gets clones, so that it cannot stop the destination's own track. */
  newTrack() {
    return this.#destination.stream.getAudioTracks()[0].clone();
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
    this.#deadChecks = 0;
    if (old) old.node.onprocessorerror = null;
    if (this.#engine) {
      this.#engine.node.onprocessorerror = this.#onEngineFailure;
      this.source.output
        .connect(this.#engine.node)
        .connect(this.#engine.fader)
        .connect(this.#meter);
      this.source.emptyBacklog(); // creating the node has held up the audio thread
      fade(this.#engine.fader, 1, delay);
    }
    fade(this.#direct, node ? 0 : 1, delay);
    if (old) fadeOut(old.fader, delay).then(() => this.#closeBranch(old));
  }

  close() {
    this.#isClosed = true;
    clearInterval(this.#watchdog);
    this.source.close();
    if (this.#engine) this.#closeBranch(this.#engine);
    this.#direct.disconnect();
    this.#meter.disconnect();
    for (const track of this.#destination.stream.getTracks()) track.stop();
  }

  /** For a failure that raises no error, and leaves only zeros or NaN. */
  #checkEngine() {
    const isDead =
      this.#engine && levelDb(this.source.output) > SILENCE_DB && !hasSignal(this.#meter);
    this.#deadChecks = isDead ? this.#deadChecks + 1 : 0;
    if (this.#deadChecks === MAX_DEAD_CHECKS) this.#onEngineFailure();
  }

  /** @param {Branch} branch */
  #closeBranch({ node, fader }) {
    if (!this.#isClosed) this.source.output.disconnect(node);
    node.close();
    fader.disconnect();
  }
}
