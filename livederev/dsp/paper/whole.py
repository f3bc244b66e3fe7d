"""The paper's Algorithm 1: the same rules over a whole spectrogram, until S stops changing."""

import numpy as np

from livederev.dsp.jit import Doubles
from livederev.dsp.paper.rules import Penalties, cost, iterate, starting_room


def run(
    Y: Doubles, penalties: Penalties, taps: int, max_iterations: int, tolerance: float
) -> tuple[Doubles, Doubles, Doubles]:
    """Return S (bins, frames), H (bins, taps) and J after each iteration, for Y (bins, frames).

    Stops once |S - S'| <= tolerance * |Y| in the Frobenius norm, S' being the S before.
    """
    bins, frames = Y.shape
    padded = np.pad(Y, ((0, 0), (taps - 1, 0)))  # silence precedes the recording
    H = starting_room(bins, taps)
    X, work = np.zeros(frames), np.zeros((2, max(frames, taps)))
    small_change = tolerance**2 * float(np.vdot(Y, Y))
    costs: list[float] = []
    while len(costs) < max_iterations:
        change = total = 0.0
        for y, s, h in zip(Y, padded, H, strict=True):
            before = s.copy()
            iterate(y, s, h, penalties, X, work)
            change += float(np.sum((s - before) ** 2))
            total += cost(y, s, h, penalties, X)
        costs.append(total)
        if change <= small_change:
            break
    return padded[:, taps - 1 :], H, np.array(costs)
