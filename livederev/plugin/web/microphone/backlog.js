// Decides when to empty the FIFO between a real track and Web Audio.
//
// Chromium's only ever fills: with each stall of the audio thread, and by clock drift. It would add
// up to 40 ms for the rest of the call. Emptying it skips that much sound, so we wait for a pause.

/** Just over a multiple of the FIFO's 10 ms buffers, so that a window samples all their phases. */
export const BACKLOG_POLL_MS = 101;
const WINDOW = 10;
const BUFFER_MS = 10;
/** One whole buffer, less the error of a window's mean. */
const MAX_EXCESS_MS = 9;

/** A pause is this far under the recent peak, or is quiet in itself. */
const PAUSE_DEPTH_DB = 15;
const QUIET_DB = -60;
const PEAK_DECAY_DB = 0.2; // each poll
const MAX_WAIT_FOR_PAUSE_MS = 5000;

/** A backlog that soon returns is the jitter buffer that this computer needs, so we back off. */
const MIN_INTERVAL_MS = 1000;
const MAX_INTERVAL_MS = 300_000;
const STEADY_MS = 60_000;

export class Backlog {
  /** @type {number[]} */
  #window = [];
  /** The lowest mean lead since the FIFO was empty. A microphone with a slow clock lowers it. */
  #baseline = Infinity;
  #peakDb = -Infinity;
  /** @type {number | undefined} */
  #excessSince;
  #emptiedAt = -Infinity;
  #interval = MIN_INTERVAL_MS;

  /** @param {number} leadMs As for `shouldEmpty`, at the moment when a new FIFO starts. */
  restart(leadMs) {
    this.#window = [];
    this.#baseline = leadMs + BUFFER_MS / 2; // the mean fill of a FIFO with no backlog
    this.#excessSince = undefined;
  }

  /**
   * Call it every BACKLOG_POLL_MS, and `restart` after acting on it.
   * @param {number} now In ms.
   * @param {number} leadMs Sound delivered less sound rendered: the FIFO's fill, plus a constant.
   * @param {number} levelDb The input's.
   */
  shouldEmpty(now, leadMs, levelDb) {
    this.#peakDb = Math.max(levelDb, this.#peakDb - PEAK_DECAY_DB);
    this.#window = [...this.#window.slice(1 - WINDOW), leadMs];
    if (this.#window.length < WINDOW) return false;
    const mean = this.#window.reduce((sum, lead) => sum + lead) / WINDOW;
    this.#baseline = Math.min(this.#baseline, mean);
    if (mean - this.#baseline > MAX_EXCESS_MS) this.#excessSince ??= now;
    else this.#excessSince = undefined;
    if (this.#excessSince === undefined) return false;

    const wasSteady = this.#excessSince - this.#emptiedAt > STEADY_MS;
    const due = Math.max(this.#excessSince, wasSteady ? 0 : this.#emptiedAt + this.#interval);
    const isPause = levelDb < Math.max(this.#peakDb - PAUSE_DEPTH_DB, QUIET_DB);
    if (now < due + (isPause ? 0 : MAX_WAIT_FOR_PAUSE_MS)) return false;
    this.#interval = wasSteady ? MIN_INTERVAL_MS : Math.min(2 * this.#interval, MAX_INTERVAL_MS);
    this.#emptiedAt = now;
    return true;
  }
}
