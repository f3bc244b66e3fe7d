"""The update rules of Ibarrola, Di Persia and Spies (arXiv 1706.00114), for one frequency bin.

They lower  J = |Y - X|^2 + lambda_s |S|_p^p + lambda_h |L H|^2,  where L takes first differences.

Y, X : (N,) observed and modelled power.
H    : (T,) the room, a gain per lag.
S    : (T - 1 + N,) dry power. The first T - 1 frames precede Y: they feed X but are not updated.
work : (2, max(N, T)) scratch space.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.kernel import Doubles, Integers, kernel

# A multiplicative update never leaves zero, and crawls through denormals on its way there.
_MIN_SPEECH = 1e-40
_MIN_TAP = 1e-12


class Penalties(NamedTuple):
    p: float
    lambda_s: float
    lambda_h: float  # before it is scaled by the bin's energy
    adapt: bool  # false leaves H alone


def starting_room(bins: int, taps: int) -> Doubles:
    """H[t] = exp(-t) in every bin: (bins, taps)."""
    return np.tile(np.exp(-np.arange(taps, dtype=np.float64)), (bins, 1))


@kernel
def iterate(
    Y: Doubles, S: Doubles, H: Doubles, penalties: Penalties, X: Doubles, work: Doubles
) -> None:
    """One pass of Algorithm 1's main loop. As there, the H step sees the X of before the S step."""
    convolve(S, H, X)
    update_speech(Y, S, H, X, penalties.lambda_s, penalties.p, work)
    rescale(Y, S[len(H) - 1 :])
    if penalties.adapt:
        update_room(Y, S, H, X, penalties.lambda_h * _dot(Y, Y), work)


@kernel
def convolve(S: Doubles, H: Doubles, X: Doubles) -> None:
    """X[n] = sum over t of H[t] S[n - t]"""
    X[:] = 0.0
    for t in range(len(H)):
        tap, past = H[t], S[len(H) - 1 - t :]
        for n in range(len(X)):
            X[n] += tap * past[n]


@kernel
def update_speech(
    Y: Doubles, S: Doubles, H: Doubles, X: Doubles, lambda_s: float, p: float, work: Doubles
) -> None:
    """S[m] *= sum(H[n - m] Y[n]) / (sum(H[n - m] X[n]) + lambda_s p / 2 * S[m]^(p - 1))"""
    speech, above, below = S[len(H) - 1 :], work[0, : len(Y)], work[1, : len(Y)]
    above[:] = 0.0
    below[:] = lambda_s * p / 2
    if p != 1:
        for m in range(len(Y)):
            below[m] *= speech[m] ** (p - 1)
    for t in range(min(len(H), len(Y))):
        tap, later_y, later_x = H[t], Y[t:], X[t:]
        for m in range(len(later_y)):
            above[m] += tap * later_y[m]
            below[m] += tap * later_x[m]
    for m in range(len(Y)):
        speech[m] = max(speech[m] * above[m] / below[m], _MIN_SPEECH)


@kernel
def rescale(Y: Doubles, speech: Doubles) -> None:
    """speech *= max(Y) / max(speech), which fixes the scale that S and H could trade."""
    # Positive doubles sort as their bits do, and a maximum of integers vectorises.
    factor = _largest(Y.view(np.int64)) / _largest(speech.view(np.int64))
    for m in range(len(speech)):
        speech[m] *= factor


@kernel
def update_room(
    Y: Doubles, S: Doubles, H: Doubles, X: Doubles, lambda_h: float, work: Doubles
) -> None:
    """Solve (A + lambda_h B L'L) H = B zeta, a tridiagonal system.

        A = diag(sum(S[n - t] X[n])),  B = diag(H),  zeta[t] = sum(S[n - t] Y[n])

    Divided by B, row t has A / B plus the couplings on its diagonal. Elimination carries only
    that excess over the couplings, so nothing is subtracted and no pivot can round to zero.
    """
    pivot, right, last = work[0], work[1], len(H) - 1
    excess = carried = 0.0
    for t in range(len(H)):
        past, a, zeta = S[last - t :], 0.0, 0.0
        for n in range(len(Y)):
            a += past[n] * X[n]
            zeta += past[n] * Y[n]
        excess = max(a, _MIN_SPEECH**2) / H[t] + carried * excess
        right[t] = zeta + (carried * right[t - 1] if t else 0.0)
        pivot[t] = excess + (lambda_h if t < last else 0.0)
        carried = lambda_h / pivot[t]
    following = 0.0
    for t in range(last, -1, -1):
        following = (right[t] + lambda_h * following) / pivot[t]
        H[t] = max(following, _MIN_TAP)


@kernel
def cost(Y: Doubles, S: Doubles, H: Doubles, penalties: Penalties, X: Doubles) -> float:
    """Return J, with lambda_h scaled by sum(Y^2). Overwrites X."""
    convolve(S, H, X)
    speech, misfit, size, roughness = S[len(H) - 1 :], 0.0, 0.0, 0.0
    for n in range(len(Y)):
        misfit += (Y[n] - X[n]) ** 2
        size += speech[n] if penalties.p == 1 else speech[n] ** penalties.p
    for t in range(1, len(H)):
        roughness += (H[t] - H[t - 1]) ** 2
    return misfit + penalties.lambda_s * size + penalties.lambda_h * _dot(Y, Y) * roughness


@kernel
def _dot(a: Doubles, b: Doubles) -> float:
    total = 0.0
    for n in range(len(a)):
        total += a[n] * b[n]
    return total


@kernel
def _largest(bits: Integers) -> float:
    largest = 0
    for n in range(len(bits)):
        largest = max(largest, bits[n])
    return float(np.int64(largest).view(np.float64))
