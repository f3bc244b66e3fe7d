/** The longest that a page's request waits for livederev, apart from the permission prompt. */
export const START_LIMIT_MS = 2000;
/** Added to a wait on the audio clock, so that a context which stops cannot block the caller. */
const STALLED_MS = 250;

export const TIMED_OUT = Symbol("timed out");

/**
 * @template Result
 * @param {number} ms
 * @param {Promise<Result>} promise It goes on after the time is up.
 * @returns {Promise<Result | typeof TIMED_OUT>}
 */
export function within(ms, promise) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, ms, TIMED_OUT);
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/**
 * Waits on the audio clock, as a hidden tab's timers fire only once a second.
 * @param {BaseAudioContext} context
 * @param {number} seconds
 */
export async function audioDelay(context, seconds) {
  if (context.state !== "running") return;
  const timer = new ConstantSourceNode(context);
  const ended = new Promise((resolve) => (timer.onended = resolve));
  timer.start();
  timer.stop(context.currentTime + seconds);
  await within(1000 * seconds + STALLED_MS, ended);
}
