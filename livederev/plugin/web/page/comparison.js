// The switch between before and after. Both always run, so flipping it never loses the place.

/** A time constant: quick, but with no click. */
const FADE_SECONDS = 0.008;

export class Comparison {
  /**
   * Whatever is connected to `before` and `after` is heard, by turns.
   * @param {AudioContext} context
   * @param {boolean} isAfter
   * @param {import("./cleaning.js").Pair<number>} gains
   */
  constructor(context, isAfter, gains = { before: 1, after: 1 }) {
    this.gains = gains;
    this.before = new GainNode(context, { gain: isAfter ? 0 : gains.before });
    this.after = new GainNode(context, { gain: isAfter ? gains.after : 0 });
    this.before.connect(context.destination);
    this.after.connect(context.destination);
  }

  /** @param {boolean} isAfter */
  choose(isAfter) {
    const now = this.before.context.currentTime;
    this.before.gain.setTargetAtTime(isAfter ? 0 : this.gains.before, now, FADE_SECONDS);
    this.after.gain.setTargetAtTime(isAfter ? this.gains.after : 0, now, FADE_SECONDS);
  }

  disconnect() {
    this.before.disconnect();
    this.after.disconnect();
  }
}
