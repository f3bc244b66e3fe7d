"""The predictor's arithmetic: a Kalman filter on the taps of LANES neighbouring bins at once.

A row is (2 * LANES,) float32: one complex number a bin, the real parts and then the imaginary.
So a row is one cache line, and all of a step works within the fastest cache. The two loops
over the covariance take it as one `wide` value, which is one register of AVX-512.

taps, spread : (L, row) w, and P x.
history      : (slots, row) past frames; x[i] is history[slots[i]].
covariance   : (L (L + 1) / 2, row) the lower half of the Hermitian P, row by row.
"""

import numpy as np

from livederev.dsp import wide
from livederev.dsp.kernel import Integers, Singles, kernel
from livederev.dsp.lanes import LANES, Lanes, everywhere, load, store

ROW = 2 * LANES
_ALMOST_EXACT, _TINY = np.float32(1.01), np.float32(1e-9)  # keep P positive in float32


@kernel
def get(rows: Singles, index: int) -> tuple[Lanes, Lanes]:
    return load(rows, index * ROW), load(rows, index * ROW + LANES)


@kernel
def put(rows: Singles, index: int, real: Lanes, imag: Lanes) -> None:
    store(rows, index * ROW, wide.joined(real, imag))  # a wide load would wait for two stores


@kernel
def predict(taps: Singles, history: Singles, slots: Integers) -> tuple[Lanes, Lanes]:
    """w^H x"""
    real = imag = everywhere(0.0)
    for i in range(len(taps)):
        (w_re, w_im), (x_re, x_im) = get(taps, i), get(history, slots[i])
        real += w_re * x_re + w_im * x_im
        imag += w_re * x_im - w_im * x_re
    return real, imag


@kernel
def multiply(covariance: Singles, history: Singles, slots: Integers, spread: Singles) -> None:
    """spread = P x. Each stored entry serves twice, as itself and as its mirror image.

    L is even: rows i and k = i + 1 go together, and share their passes over x and `spread`.
    """
    for i in range(0, len(spread), 2):
        k, row_i = i + 1, i * (i + 1) // 2
        row_k, x_i, x_k = row_i + k, _row(history, slots[i]), _row(history, slots[k])
        between = _row(covariance, row_k + i)
        sum_i = _add_conjugate_product(_product(_row(covariance, row_i + i), x_i), between, x_k)
        sum_k = _product(between, x_i) + _product(_row(covariance, row_k + k), x_k)
        for j in range(i):
            p_i, p_k = _row(covariance, row_i + j), _row(covariance, row_k + j)
            x_j = _row(history, slots[j])
            sum_i, sum_k = sum_i + _product(p_i, x_j), sum_k + _product(p_k, x_j)
            mirrored = _add_conjugate_product(_row(spread, j), p_i, x_i)
            store(spread, j * ROW, _add_conjugate_product(mirrored, p_k, x_k))
        store(spread, i * ROW, sum_i)
        store(spread, k * ROW, sum_k)


@kernel
def normalise(
    history: Singles, slots: Integers, spread: Singles, variance: Singles, floor_weights: Singles
) -> None:
    """Leave u = P x / sqrt(d) in `spread`, and 1 / sqrt(d) in `variance`, where

        d = variance + sum(floor_weights[i] |x[i]|^2) + x^H P x

    variance : (LANES,), the power of the dry speech.
    """
    total = load(variance, 0)
    for i in range(len(spread)):
        (x_re, x_im), (u_re, u_im) = get(history, slots[i]), get(spread, i)
        weight = everywhere(floor_weights[i])
        total += x_re * (u_re + weight * x_re) + x_im * (u_im + weight * x_im)
    store(variance, 0, total)
    for lane in range(LANES):
        variance[lane] = np.float32(1) / np.sqrt(variance[lane])
    scale = load(variance, 0)
    for i in range(len(spread)):
        u_re, u_im = get(spread, i)
        put(spread, i, scale * u_re, scale * u_im)


@kernel
def correct_taps(taps: Singles, spread: Singles, error: Singles, scale: Singles) -> None:
    """w += P x conj(error) / d, from what `normalise` left."""
    e_re, e_im = get(error, 0)
    e_re, e_im = e_re * load(scale, 0), e_im * load(scale, 0)
    for i in range(len(taps)):
        (w_re, w_im), (u_re, u_im) = get(taps, i), get(spread, i)
        put(taps, i, w_re + (u_re * e_re + u_im * e_im), w_im + (u_im * e_re - u_re * e_im))


@kernel
def column(covariance: Singles, index: int, spread: Singles, scale: Singles) -> None:
    """As `multiply` and `normalise` would leave them, were tap `index` seen directly and exactly:

    spread = P[:, index] / sqrt(P[index, index]),  scale = 1 / sqrt(P[index, index])
    """
    diagonal = covariance[index * (index + 3) // 2]
    for re in range(LANES):
        scale[re] = np.float32(1) / np.sqrt(_ALMOST_EXACT * diagonal[re] + _TINY)
    for i in range(len(spread)):
        p = covariance[max(i, index) * (max(i, index) + 1) // 2 + min(i, index)]
        sign = np.float32(1 if i > index else -1)
        for re in range(LANES):
            spread[i, re], spread[i, re + LANES] = (
                scale[re] * p[re],
                sign * scale[re] * p[re + LANES],
            )


@kernel
def forget(covariance: Singles, count: int, index: int, variance: float) -> None:
    """Tap `index` becomes as unknown as `variance` says, and independent of the others."""
    for i in range(count):
        covariance[max(i, index) * (max(i, index) + 1) // 2 + min(i, index)] = 0.0
    covariance[index * (index + 3) // 2, :LANES] = variance


@kernel
def correct_covariance(covariance: Singles, spread: Singles, prior: Singles, drift: float) -> None:
    """P = (1 - drift) (P - u u^H) + drift diag(prior),  u being what `normalise` left.

    Doubt grows back toward the prior and never past it. A forgetting factor would instead let
    P grow without bound in every direction that the sound does not excite.
    """
    keep, entry = everywhere(1 - drift), 0
    for i in range(len(spread)):
        i_re, i_im = get(spread, i)
        minus_u = wide.everywhere(-1.0) * _row(spread, i)
        for j in range(i):
            p = _add_conjugate_product(_row(covariance, entry + j), _row(spread, j), minus_u)
            store(covariance, (entry + j) * ROW, wide.joined(keep, keep) * p)
        p_re, p_im = get(covariance, entry + i)
        p_re = keep * (p_re - i_re * i_re - i_im * i_im) + everywhere(drift * prior[i])
        put(covariance, entry + i, p_re, p_im)
        entry += i + 1


@kernel
def _row(rows: Singles, index: int) -> Lanes:
    return wide.load(rows, index * ROW)


@kernel
def _swapped(row: Lanes) -> Lanes:
    real, imag = wide.halves(row)
    return wide.joined(imag, real)


@kernel
def _product(a: Lanes, b: Lanes) -> Lanes:
    real, imag = wide.halves(b)
    straight, crossed = wide.joined(real, real), wide.joined(everywhere(-1.0) * imag, imag)
    return a * straight + _swapped(a) * crossed


@kernel
def _add_conjugate_product(total: Lanes, a: Lanes, b: Lanes) -> Lanes:
    """total + conj(a) b. What is done to `b` alone can be hoisted out of a loop."""
    real, imag = wide.halves(b)
    straight, crossed = wide.joined(real, everywhere(-1.0) * real), wide.joined(imag, imag)
    updated: Lanes = total + a * straight + _swapped(a) * crossed
    return updated
