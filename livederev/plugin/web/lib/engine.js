// Moves samples in and out of the WebAssembly module. It also runs within the worklet, where
// there is no fetch, timer or import.

/**
 * The exports of glue/web.c. Pointers are numbers.
 * @typedef {object} Kernels
 * @property {WebAssembly.Memory} memory
 * @property {(bytes: number) => number} allocate
 * @property {(memory: number) => void} release
 * @property {(file: number, bytes: number) => number} checkWeights
 * @property {(states: number, rate: number, hasLoudspeaker: boolean,
 *   weights: number) => number} create
 * @property {(engine: number) => void} destroy
 * @property {(engine: number) => void} reset
 * @property {(engine: number, controls: number, sound: number, microphones: number,
 *   speakers: number, frames: number) => void} run
 */

/**
 * The optional stages, which are fixed when an engine is created.
 * @typedef {{cancelEcho: boolean, deep: boolean}} Stages
 */

/**
 * @typedef {object} Recipe
 * @property {Uint8Array} states As plugin/aot/snapshot.py lays them out.
 * @property {number} rate
 * @property {Stages} stages
 * @property {Uint8Array} [weights] Their file. Only an instance's first deep engine needs it.
 * @property {Float32Array} controls The values to start from.
 */

export const REBUILD = 'Run "livederev plugin build FOLDER --for web --deep", and use that build.';
export const DAMAGED_WEIGHTS = `livederev's weights, built/weights.js, are damaged or from another version. ${REBUILD}`;
const OUT_OF_MEMORY = "livederev is out of memory. Call close() on those that you are done with.";

/** The most that cross at once. A longer block is taken in pieces. */
const MOST_FRAMES = 8192;
const STEREO = 2;
/** The buffers that cross: the microphone's left and right, and then the far end's. */
const BUFFERS = 2 * STEREO;
const FLOAT_BYTES = Float32Array.BYTES_PER_ELEMENT;
const CACHE_LINE = 64;

/** @type {WeakMap<Kernels, number>} Each instance's one copy of the weights, which it keeps. */
const sharedWeights = new WeakMap();

/**
 * All engines of a thread share one instance, as a browser has room for only some dozens.
 * @param {WebAssembly.Instance} instance
 * @returns {Kernels}
 */
export function start(instance) {
  const exports = /** @type {Kernels & {_initialize(): void}} */ (
    /** @type {unknown} */ (instance.exports)
  );
  exports._initialize();
  return exports;
}

/**
 * @param {Kernels} kernels
 * @param {Uint8Array} file
 */
function weightsIn(kernels, file = new Uint8Array()) {
  let weights = sharedWeights.get(kernels);
  if (weights) return weights;
  const memory = kernels.allocate(file.length + CACHE_LINE) >>> 0;
  if (!memory) throw new Error(OUT_OF_MEMORY);
  const fileAt = Math.ceil(memory / CACHE_LINE) * CACHE_LINE;
  new Uint8Array(kernels.memory.buffer).set(file, fileAt);
  weights = kernels.checkWeights(fileAt, file.length);
  if (!weights) {
    kernels.release(memory);
    throw new Error(DAMAGED_WEIGHTS);
  }
  sharedWeights.set(kernels, weights);
  return weights;
}

export class Engine {
  /** May be written at any time. */
  controls;
  #kernels;
  #engine;
  // One allocation holds these three, in this order.
  #soundAt;
  #controlsAt;
  #statesAt;
  #buffers = [new Float32Array()];
  #controls = new Float32Array();

  /**
   * @param {Kernels} kernels
   * @param {Recipe} recipe
   */
  constructor(kernels, { states, rate, stages, weights, controls }) {
    const weightsAt = stages.deep ? weightsIn(kernels, weights) : 0;
    const soundBytes = BUFFERS * MOST_FRAMES * FLOAT_BYTES;
    this.controls = controls;
    this.#kernels = kernels;
    // `>>> 0`, as a pointer beyond 2 GB arrives negative.
    this.#soundAt = kernels.allocate(soundBytes + controls.byteLength + states.length) >>> 0;
    this.#controlsAt = this.#soundAt + soundBytes;
    this.#statesAt = this.#controlsAt + controls.byteLength;
    this.#engine = 0;
    if (this.#soundAt) {
      new Uint8Array(kernels.memory.buffer).set(states, this.#statesAt);
      this.#engine = kernels.create(this.#statesAt, rate, stages.cancelEcho, weightsAt);
    }
    if (!this.#engine) {
      kernels.release(this.#soundAt);
      throw new Error(OUT_OF_MEMORY);
    }
  }

  get isClosed() {
    return !this.#engine;
  }

  /**
   * Allocates nothing, for as long as the blocks keep their length.
   * @param {readonly Float32Array[]} source Up to two channels. None is silence, as in `played`.
   * @param {readonly Float32Array[]} played
   * @param {Float32Array} target As long as the others.
   */
  run(source, played, target) {
    const frames = target.length;
    if (frames > MOST_FRAMES) {
      this.#runInPieces(source, played, target);
      return;
    }
    if (frames === 0) return;
    // Memory that grew for another engine has also left the views with no length.
    if (this.#buffers[0].length !== frames) this.#makeViews(frames);
    const buffers = this.#buffers;
    if (source.length === 0) buffers[0].fill(0);
    // A node's owner may have raised its channelCount.
    const microphones = Math.min(source.length, STEREO);
    const speakers = Math.min(played.length, STEREO);
    for (let c = 0; c < microphones; c++) buffers[c].set(source[c]);
    for (let c = 0; c < speakers; c++) buffers[STEREO + c].set(played[c]);
    this.#controls.set(this.controls);
    this.#kernels.run(this.#engine, this.#controlsAt, this.#soundAt, microphones, speakers, frames);
    target.set(buffers[0]);
  }

  reset() {
    this.#kernels.reset(this.#engine);
  }

  close() {
    if (this.isClosed) return;
    this.#kernels.destroy(this.#engine);
    this.#kernels.release(this.#soundAt);
    this.#engine = 0;
  }

  /**
   * Apart from `run`, which would otherwise allocate this closure's scope at every call.
   * @type {Engine["run"]}
   */
  #runInPieces(source, played, target) {
    for (let at = 0; at < target.length; at += MOST_FRAMES) {
      /** @param {Float32Array} channel */
      const piece = (channel) => channel.subarray(at, at + MOST_FRAMES);
      this.run(source.map(piece), played.map(piece), piece(target));
    }
  }

  /** @param {number} frames */
  #makeViews(frames) {
    const { buffer } = this.#kernels.memory;
    this.#buffers = Array.from(
      { length: BUFFERS },
      (_, b) => new Float32Array(buffer, this.#soundAt + b * frames * FLOAT_BYTES, frames),
    );
    this.#controls = new Float32Array(buffer, this.#controlsAt, this.controls.length);
  }
}
