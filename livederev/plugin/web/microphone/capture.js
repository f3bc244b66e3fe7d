// One open microphone that passes through livederev. Whatever fails, its tracks keep their sound.

import {
  hasProcessing,
  isSameProcessing,
  NO_PROCESSING,
  processingFrom,
  processingOf,
  requestedProcessing,
} from "./constraints.js";
import { SharedContext } from "./context.js";
import { Device } from "./device.js";
import { Graph } from "./graph.js";
import { controlsFor, planFor } from "./options.js";
import { sendersOf } from "./senders.js";
import { CONTEXT_STOPPED, loadingProblem, SLOW, WORKLET_FAILED } from "./status.js";
import { START_LIMIT_MS, TIMED_OUT, within } from "./timing.js";
import { addSubstitute, TrackGroup } from "./tracks.js";

/** @import { LivederevNode } from "../livederev.js" */
/** @import { MicrophoneProblem, MicrophoneStatus } from "../microphone.js" */
/** @import { Processing } from "./constraints.js" */
/** @import { GetUserMedia } from "./device.js" */
/** @import { Options, Plan } from "./options.js" */

/**
 * @typedef {object} Host What a capture needs of the frame's interceptor.
 * @property {() => Options} options
 * @property {GetUserMedia} getUserMedia The browser's own.
 * @property {() => Promise<typeof import("./engine.js")>} importEngine
 * @property {() => void} onChange
 */

/** A context is given this long to start, even if loading has used up the time limit. */
const MIN_CONTEXT_START_MS = 300;

export class Capture {
  isClosed = false;
  #host;
  #device;
  // These two are dropped when the context stops or this closes: a page may keep a stopped track.
  /** @type {SharedContext | undefined} */
  #shared;
  /** @type {Graph | undefined} */
  #graph;
  #tracks = new TrackGroup((left) => (left > 0 ? this.update() : this.close()));
  /** The browser's stages that any of the page's live tracks asked for. */
  #requested;
  /** @type {{node: LivederevNode, deep: boolean, removesNoise: boolean} | undefined} */
  #engine;
  /** @type {{removesNoise: boolean, done: Promise<void>} | undefined} An engine being created. */
  #loading;
  /** @type {MicrophoneProblem | undefined} */
  #problem;
  /** @type {Promise<void> | undefined} */
  #reopening;
  #onContextStop = () => this.#bypassContext();

  /**
   * @param {Host} host
   * @param {MediaStreamTrack} track The real one, which this now owns.
   * @param {MediaTrackConstraints} constraints The page's.
   * @param {Processing} asked What was asked of the browser for that track.
   */
  constructor(host, track, constraints, asked) {
    this.#host = host;
    this.#requested = requestedProcessing(constraints);
    this.#shared = SharedContext.acquire(this.#onContextStop);
    try {
      this.#graph = new Graph(this.#shared.context, track, () => this.#fail(WORKLET_FAILED));
    } catch (error) {
      this.#shared.release(this.#onContextStop);
      throw error;
    }
    const origin = { constraints, asked, getUserMedia: host.getUserMedia };
    this.#device = new Device(track, origin, (type) => {
      this.#tracks.dispatch(type);
      if (type === "ended") this.close();
    });
  }

  /** Whether the browser's noise suppression or gain control runs on this microphone. */
  get usesBrowserProcessing() {
    return hasProcessing(processingOf(this.#device.track));
  }

  /** @param {MediaStreamTrack} track A real one. */
  canShare(track) {
    return this.#graph !== undefined && this.#device.hasSameSource(track);
  }

  /**
   * Waits until the engine runs, has failed or is late.
   * @param {number} deadline On the clock of `performance.now()`.
   * @returns {Promise<boolean>} Whether the graph carries sound.
   */
  async start(deadline) {
    const shared = /** @type {SharedContext} */ (this.#shared);
    this.update(deadline);
    const limit = Math.max(deadline - performance.now(), MIN_CONTEXT_START_MS);
    const started = within(limit, shared.started()).catch(() => TIMED_OUT);
    const [outcome] = await Promise.all([started, this.#loading?.done]);
    await this.#reopening;
    return outcome !== TIMED_OUT && this.#graph !== undefined;
  }

  /** @param {MediaTrackConstraints} constraints The page's. */
  newTrack(constraints) {
    const track = /** @type {Graph} */ (this.#graph).newTrack();
    const processing = requestedProcessing(constraints);
    this.#tracks.add(track, { device: this.#device, constraints, processing });
    this.update();
    return track;
  }

  /** Brings the engine and the device into line with the options, from whatever state. */
  update(deadline = performance.now() + START_LIMIT_MS) {
    if (this.isClosed || !this.#graph) return;
    const requests = this.#tracks.requests();
    if (requests.length > 0) {
      this.#requested = processingFrom((stage) => requests.some((request) => request[stage]));
    }
    const { enabled } = this.#host.options();
    if (!enabled) this.#problem = undefined; // so that switching it on tries again
    if (enabled && (!this.#problem || this.#problem === SLOW)) this.#runEngine(deadline);
    else this.#stopEngine();
    this.#reopenIfNeeded();
    this.#host.onChange();
  }

  /** @returns {MicrophoneStatus} */
  status() {
    const levels = this.#graph?.levels();
    if (this.#engine) {
      const { deep, removesNoise } = this.#engine;
      const denoiser = deep ? "deep" : "denoise";
      return { state: "cleaning", ...(removesNoise && { denoiser }), ...levels };
    }
    if (!this.#host.options().enabled) return { state: "off", ...levels };
    if (this.#problem) return { state: "failed", problem: this.#problem, ...levels };
    return { state: "starting", ...levels };
  }

  close() {
    if (this.isClosed) return;
    this.isClosed = true;
    this.#device.close();
    this.#closeGraph();
    this.#host.onChange();
  }

  /** @returns {Plan} */
  #plan() {
    // Another track of the same device can keep the browser's stages on. We then add no second one.
    const actual = processingOf(this.#device.track);
    const isStuckOn = (/** @type {keyof Processing} */ stage) =>
      !this.#reopening && actual[stage] && !this.#device.asked[stage];
    const missing = processingFrom((stage) => this.#requested[stage] && !isStuckOn(stage));
    return planFor(this.#host.options(), missing);
  }

  /** @param {number} deadline */
  #runEngine(deadline) {
    const plan = this.#plan();
    const engine = this.#engine;
    // `deep` is fixed when a node is created, so a change of noise removal may need another node.
    if (engine?.removesNoise === plan.removesNoise) {
      this.#loading = undefined;
      for (const [name, value] of Object.entries(controlsFor(plan, engine.deep))) {
        /** @type {AudioParam} */ (engine.node.parameters.get(name)).value = Number(value);
      }
    } else if (this.#loading?.removesNoise !== plan.removesNoise) {
      const loading = { removesNoise: plan.removesNoise, done: Promise.resolve() };
      const isWanted = () => this.#loading === loading;
      this.#loading = loading;
      const creating = this.#createEngine(plan, isWanted).catch((error) => {
        if (isWanted()) this.#fail(loadingProblem(error));
      });
      loading.done = within(deadline - performance.now(), creating).then((outcome) => {
        if (outcome === TIMED_OUT && isWanted() && !this.#engine) this.#fail(SLOW);
      });
    }
  }

  /**
   * @param {Plan} plan
   * @param {() => boolean} isWanted False once the options have moved on.
   */
  async #createEngine(plan, isWanted) {
    const { context } = /** @type {SharedContext} */ (this.#shared);
    const { prepare, createNode } = await this.#host.importEngine();
    const { removesNoise } = plan;
    const deep = await prepare(context.sampleRate, removesNoise);
    if (!isWanted()) return;
    if (this.#engine?.deep === deep) {
      this.#engine.removesNoise = removesNoise; // the same node keeps the room that it learnt
    } else {
      const node = await createNode(context, { ...controlsFor(plan, deep), deep });
      if (!isWanted()) return node.close();
      this.#graph?.setEngine(node);
      this.#engine = { node, deep, removesNoise };
    }
    this.#loading = this.#problem = undefined;
    this.update();
  }

  #stopEngine() {
    if (this.#engine) this.#graph?.setEngine(undefined);
    this.#engine = this.#loading = undefined;
  }

  /** @param {MicrophoneProblem} problem */
  #fail(problem) {
    this.#problem = problem;
    this.update();
  }

  /** The browser's processing is off exactly while our engine runs. */
  #reopenIfNeeded() {
    const isStarting = this.#loading && !this.#engine && !this.#problem;
    const wanted = this.#engine ? NO_PROCESSING : this.#requested;
    if (this.#reopening || isStarting || isSameProcessing(wanted, this.#device.asked)) return;
    const finish = (/** @type {() => void} */ next) => () => {
      this.#reopening = undefined;
      next();
    };
    // It rejects only if Web Audio refuses the new track, which leaves the graph with no source.
    this.#reopening = this.#device.reopen(wanted, this.#graph?.source).then(
      finish(() => this.update()),
      finish(() => this.#bypassContext()),
    );
  }

  /** Our tracks are silent for good. Senders get real ones; without any, the page asks again. */
  async #bypassContext() {
    this.#closeGraph();
    this.#problem = CONTEXT_STOPPED;
    this.#host.onChange();
    await this.#reopening;
    if (sendersOf(this.#tracks.live()).length === 0) return this.#tracks.dispatch("ended");
    await this.#device.reopen(this.#requested, undefined);
    const tracks = this.#tracks.live();
    tracks.forEach(addSubstitute);
    await Promise.allSettled(sendersOf(tracks).map((sender) => sender.replaceTrack(sender.track)));
  }

  #closeGraph() {
    this.#graph?.close();
    this.#shared?.release(this.#onContextStop);
    this.#shared = this.#graph = this.#engine = this.#loading = undefined;
  }
}
