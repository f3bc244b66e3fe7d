// Takes a frame's getUserMedia requests, and answers those for a microphone with a cleaned track.

import { Capture } from "./capture.js";
import {
  hasProcessing,
  microphoneConstraints,
  NO_PROCESSING,
  processingOf,
  requestedProcessing,
  withProcessing,
} from "./constraints.js";
import { PREFERRED_RATE } from "./context.js";
import { DEFAULTS, planFor } from "./options.js";
import { override } from "./override.js";
import { overrideSenders } from "./senders.js";
import { CONTEXT_STOPPED, leadingStatus, loadingProblem, SLOW, UNTOUCHED } from "./status.js";
import { START_LIMIT_MS, TIMED_OUT, within } from "./timing.js";
import { overrideTracks, TrackGroup } from "./tracks.js";

/** @import { MicrophoneProblem, MicrophoneStatus } from "../microphone.js" */
/** @import { Host } from "./capture.js" */
/** @import { Processing } from "./constraints.js" */
/** @import { Options } from "./options.js" */

const CONSTRAINT_ERRORS = ["OverconstrainedError", "TypeError"];

export class Interceptor {
  /** @type {Host} */
  #host;
  #onChange;
  #options = DEFAULTS;
  #isActive = false;
  #configured;
  #markConfigured = () => {};
  /** @type {Capture[]} */
  #captures = [];
  /** @type {Map<TrackGroup, MicrophoneProblem>} Real tracks that the page was given, and why. */
  #handedOver = new Map();
  /** @type {Promise<unknown>} Requests take turns here, so that those for one device share it. */
  #routing = Promise.resolve();
  #lastStatus = "idle";

  /**
   * Installs itself for good. Requests wait for the first `configure`.
   * @param {Pick<Host, "importEngine" | "onChange">} hooks
   */
  constructor({ importEngine, onChange }) {
    const { mediaDevices } = navigator;
    this.#onChange = onChange;
    this.#host = {
      options: () => this.#options,
      getUserMedia: MediaDevices.prototype.getUserMedia.bind(mediaDevices),
      importEngine,
      onChange: () => this.#noteChange(),
    };
    this.#configured = new Promise((resolve) => (this.#markConfigured = () => resolve(undefined)));
    overrideTracks();
    overrideSenders();
    override(MediaDevices.prototype, "getUserMedia", "value", (self, [request], native) => {
      const constraints = self === mediaDevices && microphoneConstraints(request);
      return constraints ? this.#open({ ...request }, constraints) : native();
    });
    for (const name of ["getUserMedia", "webkitGetUserMedia"]) {
      override(Navigator.prototype, name, "value", (_, [request, onStream, onError], native) => {
        const constraints = onStream && onError && microphoneConstraints(request);
        if (constraints) this.#open({ ...request }, constraints).then(onStream, onError);
        else native();
      });
    }
  }

  /**
   * @param {Options} options
   * @param {boolean} isActive If false, it is off, and new requests go to the browser untouched.
   *   Otherwise they pass through Web Audio even while it is off, so that it can be switched on.
   */
  configure(options, isActive = true) {
    this.#options = { ...options, enabled: options.enabled && isActive };
    this.#isActive = isActive;
    this.#markConfigured();
    for (const capture of this.#captures) capture.update();
    this.#noteChange();
  }

  /** @returns {MicrophoneStatus} */
  status() {
    const statuses = this.#captures.map((capture) => capture.status());
    for (const problem of this.#handedOver.values()) {
      statuses.push(this.#options.enabled ? { state: "failed", problem } : { state: "off" });
    }
    return leadingStatus(statuses) ?? { state: "idle" };
  }

  /**
   * @param {MediaStreamConstraints} request
   * @param {MediaTrackConstraints} constraints Its audio part.
   */
  async #open(request, constraints) {
    const begun = performance.now();
    const timeLeft = () => begun + START_LIMIT_MS - performance.now();
    const requested = requestedProcessing(constraints);
    await within(START_LIMIT_MS, this.#configured);
    if (!this.#isActive) return this.#openUntouched(request, UNTOUCHED);
    // The engine loads first, so that a page which cannot have it gets exactly what it asked for.
    const { enabled } = this.#options;
    const problem = enabled ? await this.#preload(requested, timeLeft()) : undefined;
    if (problem && problem !== SLOW) return this.#openUntouched(request, problem);
    const startLimit = timeLeft(); // the permission prompt does not count
    const asked = this.#mayDisableProcessing(enabled && !problem) ? NO_PROCESSING : requested;
    const audio = asked === requested ? request.audio : withProcessing(constraints, asked);
    const stream = await this.#host.getUserMedia({ ...request, audio }).catch((error) => {
      if (audio === request.audio || !CONSTRAINT_ERRORS.includes(error.name)) throw error;
    });
    // The browser may refuse only our wording of it, so the page's own request has the last word.
    if (!stream) return this.#openUntouched(request, UNTOUCHED);
    const deadline = performance.now() + startLimit;
    const [real] = stream.getAudioTracks();
    const routed = this.#routing
      .then(() => this.#route(real, constraints, asked, deadline))
      .catch(() => undefined);
    this.#routing = routed.then(() => {}); // without the track, which it would keep alive
    const track = await routed;
    return swapAudio(stream, real, track ?? (await this.#reopenUntouched(request, stream)));
  }

  /**
   * @param {Processing} requested
   * @param {number} limitMs
   * @returns {Promise<MicrophoneProblem | undefined>} Undefined if the engine has loaded in time.
   */
  #preload(requested, limitMs) {
    const { removesNoise } = planFor(this.#options, requested);
    const loading = this.#host
      .importEngine()
      .then(({ prepare }) => prepare(PREFERRED_RATE, removesNoise));
    return within(limitMs, loading).then(
      (result) => (result === TIMED_OUT ? SLOW : undefined),
      loadingProblem,
    );
  }

  /**
   * Chromium runs one kind of processing on a device. If a request wants another kind, it may pick
   * another microphone or drop echo cancellation. So a request follows what is open already.
   * @param {boolean} isLoaded
   */
  #mayDisableProcessing(isLoaded) {
    const real = [...this.#handedOver.keys()].flatMap((group) => group.live());
    if (real.some((track) => hasProcessing(processingOf(track)))) return false;
    if (this.#captures.length === 0) return isLoaded;
    return !this.#captures.some((capture) => capture.usesBrowserProcessing);
  }

  /**
   * @param {MediaStreamTrack} real
   * @param {MediaTrackConstraints} constraints
   * @param {Processing} asked
   * @param {number} deadline
   * @returns {Promise<MediaStreamTrack | undefined>} Undefined if Web Audio cannot carry it.
   */
  async #route(real, constraints, asked, deadline) {
    const open = this.#captures.find((capture) => capture.canShare(real));
    if (open) {
      real.stop();
      return open.newTrack(constraints);
    }
    const capture = new Capture(this.#host, real, constraints, asked);
    this.#captures.push(capture);
    if (await capture.start(deadline)) return capture.newTrack(constraints);
    capture.close();
    return undefined;
  }

  /**
   * @param {MediaStreamConstraints} request
   * @param {MicrophoneProblem} problem
   */
  async #openUntouched(request, problem) {
    const stream = await this.#host.getUserMedia(request);
    const group = new TrackGroup((left) => {
      if (left === 0) this.#handedOver.delete(group);
      this.#noteChange();
    });
    for (const track of stream.getAudioTracks()) group.add(track);
    this.#handedOver.set(group, problem);
    this.#noteChange();
    return stream;
  }

  /**
   * @param {MediaStreamConstraints} request
   * @param {MediaStream} stream Its audio track is replaced, as that may lack the processing.
   */
  async #reopenUntouched({ audio }, stream) {
    for (const track of stream.getAudioTracks()) track.stop();
    try {
      return (await this.#openUntouched({ audio }, CONTEXT_STOPPED)).getAudioTracks()[0];
    } catch (error) {
      for (const track of stream.getTracks()) track.stop(); // or the camera would stay on
      throw error;
    }
  }

  #noteChange() {
    this.#captures = this.#captures.filter((capture) => !capture.isClosed);
    const { state, problem, denoiser } = this.status();
    const status = [state, problem?.cause, denoiser].join(" ").trim();
    if (status === this.#lastStatus) return;
    this.#lastStatus = status;
    queueMicrotask(this.#onChange); // a listener must not run in the midst of a change
  }
}

/**
 * The stream keeps its ID and its video.
 * @param {MediaStream} stream
 * @param {MediaStreamTrack} old
 * @param {MediaStreamTrack} track
 */
function swapAudio(stream, old, track) {
  stream.addTrack(track); // first, so that the stream never becomes inactive
  stream.removeTrack(old);
  return stream;
}
