// The AudioContext that a frame's microphones share, and the watchdog that keeps it running.

/** Chromium's own voice processing and Opus run at this rate. */
export const PREFERRED_RATE = 48000;

/**
 * An unused context runs on for this long. Pages stop a track and ask again at once, and Chromium
 * never frees a context whose worklet node has not been rendered once more after its `close`.
 */
const LINGER_MS = 1000;
/** Chromium frees no source node while its context runs, so a context is not reused for ever. */
const MAX_USES = 32;
const WATCHDOG_MS = 250;
/** After this many checks without progress, the context counts as stopped for good. */
const MAX_STALLED_CHECKS = 6;

export class SharedContext {
  /** @type {SharedContext | undefined} */
  static #current;

  context;
  /** @type {Set<() => void>} Each user's handler for a context that has stopped for good. */
  #users = new Set();
  #close;
  #watchdog;
  #uses = 0;
  #linger = 0;
  #lastTime = 0;
  #stalledChecks = 0;

  /**
   * Call it while a microphone is open: only then does a context start without a click.
   * @param {() => void} onStop
   */
  static acquire(onStop) {
    const shared = (SharedContext.#current ??= new SharedContext());
    clearTimeout(shared.#linger);
    shared.#users.add(onStop);
    shared.#uses++;
    return shared;
  }

  constructor() {
    // With no output device, a headset that comes or goes cannot stop the context. Browsers that
    // lack this option keep the device's rate, as they may refuse a microphone at any other.
    const options = { sinkId: { type: "none" }, sampleRate: PREFERRED_RATE };
    const context = new AudioContext("setSinkId" in AudioContext.prototype ? options : {});
    this.context = context;
    this.#close = context.close.bind(context);
    // A page that collects every context, to close them when it tidies up, must not close this one.
    context.close = async () => {};
    context.addEventListener("statechange", () => this.#revive());
    this.#watchdog = setInterval(() => this.#checkProgress(), WATCHDOG_MS);
  }

  /** Resolves once the context renders. */
  async started() {
    if (this.context.state !== "running") await this.context.resume();
  }

  /** @param {() => void} onStop As given to `acquire`. */
  release(onStop) {
    if (!this.#users.delete(onStop) || this.#users.size > 0) return;
    if (this.#uses >= MAX_USES) SharedContext.#current = undefined;
    this.#linger = setTimeout(() => this.#shutDown(), LINGER_MS);
  }

  #revive() {
    if (this.context.state === "closed") this.#shutDown();
    else this.started().catch(() => {}); // the watchdog gives up if this does not help
  }

  /** A worklet that hangs stops the clock, and leaves the state at "running". */
  #checkProgress() {
    const time = this.context.currentTime;
    this.#stalledChecks = time === this.#lastTime ? this.#stalledChecks + 1 : 0;
    this.#lastTime = time;
    if (this.#stalledChecks >= MAX_STALLED_CHECKS) this.#shutDown();
  }

  #shutDown() {
    if (SharedContext.#current === this) SharedContext.#current = undefined;
    clearInterval(this.#watchdog);
    if (this.context.state !== "closed") this.#close().catch(() => {});
    const users = [...this.#users];
    this.#users.clear();
    for (const onStop of users) onStop();
  }
}
