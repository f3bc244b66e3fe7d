// The Web Audio graph between a real microphone and the page's tracks.
//
//                                 ┌─► engine ─► fader ─┐
//   real track ─► fader ─► input ─┤                    ├─► output ─► outlet
//                                 └─► direct fader ────┘
//
// The outlet lasts for as long as the page has the microphone. The real track and the engine can
// be replaced, with a fade. No sample passes the main thread, so a busy page causes no dropout.

import { audioDelay } from "./timing.js";

/** @import { LivederevNode } from "../livederev.js" */

const FADE_TIME_CONSTANT = 0.005; // seconds
/** By then a fade is within -60 dB of its target. */
const FADE_SECONDS = 7 * FADE_TIME_CONSTANT;
/** A device that has just been opened gives zeros for a while. A muted one gives them for good. */
const MAX_WARM_UP_SECONDS = 0.3;
const WARM_UP_STEP_SECONDS = 0.01;
const METER_SAMPLES = 2048;
const SILENCE_DB = -100;

export class Graph {
  #context;
  #input;
  #direct;
  #output;
  #outlet;
  /** @type {{node: AudioNode, fader: GainNode}} */
  #source;
  /** @type {{node: LivederevNode, fader: GainNode} | undefined} */
  #engine;

  /**
   * @param {AudioContext} context
   * @param {MediaStreamTrack} track
   */
  constructor(context, track) {
    this.#context = context;
    this.#input = new AnalyserNode(context, { fftSize: METER_SAMPLES });
    this.#output = new AnalyserNode(context, { fftSize: METER_SAMPLES });
    this.#direct = new GainNode(context);
    const channelCount = Math.min(track.getSettings().channelCount ?? 1, 2);
    this.#outlet = new MediaStreamAudioDestinationNode(context, { channelCount });
    this.#input.connect(this.#direct).connect(this.#output).connect(this.#outlet);
    this.#source = this.#sourceFor(track, 1);
  }

  /** The page only ever gets clones, so that it cannot stop the outlet's own track. */
  newTrack() {
    return this.#outlet.stream.getAudioTracks()[0].clone();
  }

  levels() {
    return { inputDb: levelDb(this.#input), outputDb: levelDb(this.#output) };
  }

  /** Resolves once the real track may be stopped without a click. */
  async fadeOutSource() {
    this.#fade(this.#source.fader, 0);
    await audioDelay(this.#context, FADE_SECONDS);
  }

  /** @param {MediaStreamTrack} track Follows `fadeOutSource`. */
  async fadeInSource(track) {
    disconnectAll(this.#source);
    const source = (this.#source = this.#sourceFor(track, 0));
    const meter = new AnalyserNode(this.#context, { fftSize: METER_SAMPLES });
    source.node.connect(meter);
    for (let waited = 0; waited < MAX_WARM_UP_SECONDS; waited += WARM_UP_STEP_SECONDS) {
      if (levelDb(meter) > SILENCE_DB) break;
      await audioDelay(this.#context, WARM_UP_STEP_SECONDS);
    }
    if (source !== this.#source || this.#context.state === "closed") return;
    source.node.disconnect();
    source.node.connect(source.fader);
    this.#fade(source.fader, 1);
  }

  /**
   * Crossfades from the present path to this engine, or to the direct path, and closes the old one.
   * @param {LivederevNode | undefined} node
   * @param {boolean} isHeard False before the page has a track, when there is nothing to fade.
   */
  setEngine(node, isHeard) {
    const old = this.#engine;
    const fader = node && new GainNode(this.#context, { gain: isHeard ? 0 : 1 });
    this.#engine = node && fader && { node, fader };
    // A new engine is silent for its latency, and its first sample may be anywhere in a waveform.
    const delay = node && isHeard ? node.latencySamples / this.#context.sampleRate : 0;
    const wait = delay && delay + FADE_SECONDS;
    if (node && fader) {
      this.#input.connect(node).connect(fader).connect(this.#output);
      this.#fade(fader, 1, wait);
    }
    if (isHeard) this.#fade(this.#direct, node ? 0 : 1, wait);
    else this.#direct.gain.value = node ? 0 : 1;
    if (!old) return;
    this.#fade(old.fader, 0, wait);
    audioDelay(this.#context, wait + FADE_SECONDS).then(() => this.#closeEngine(old));
  }

  close() {
    if (this.#engine) this.#closeEngine(this.#engine);
    this.#engine = undefined;
    disconnectAll(this.#source);
    for (const node of [this.#input, this.#direct, this.#output]) node.disconnect();
    for (const track of this.#outlet.stream.getTracks()) track.stop();
  }

  /**
   * @param {MediaStreamTrack} track
   * @param {number} gain
   */
  #sourceFor(track, gain) {
    const node = this.#context.createMediaStreamSource(new MediaStream([track]));
    const fader = new GainNode(this.#context, { gain });
    node.connect(fader).connect(this.#input);
    return { node, fader };
  }

  /**
   * It starts from wherever an earlier fade has got to.
   * @param {GainNode} fader
   * @param {number} target
   */
  #fade({ gain }, target, delay = 0) {
    const now = this.#context.currentTime;
    gain.cancelScheduledValues(now + FADE_TIME_CONSTANT);
    gain.setTargetAtTime(target, now + delay, FADE_TIME_CONSTANT);
  }

  /** @param {{node: LivederevNode, fader: GainNode}} engine */
  #closeEngine({ node, fader }) {
    try {
      this.#input.disconnect(node);
    } catch {
      // The whole graph was closed during the fade.
    }
    node.close();
    fader.disconnect();
  }
}

/** @param {{node: AudioNode, fader: GainNode}} branch */
function disconnectAll({ node, fader }) {
  node.disconnect();
  fader.disconnect();
}

/** @param {AnalyserNode} meter */
function levelDb(meter) {
  const samples = new Float32Array(meter.fftSize);
  meter.getFloatTimeDomainData(samples);
  const power = samples.reduce((sum, sample) => sum + sample * sample, 0) / samples.length;
  return Math.max(10 * Math.log10(power), SILENCE_DB);
}
