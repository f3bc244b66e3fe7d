"""The predictor's arithmetic: a Kalman filter on the taps of LANES neighbouring bins at once.

A row is (2 * LANES,) float32: one complex number a bin, the real parts and then the imaginary.
Loops over a fixed number of lanes are what the compiler turns into vector code.

taps, spread : (L, row) w, and P x.
history      : (slots, row) past frames; x[i] is history[slots[i]].
covariance   : (L (L + 1) / 2, row) the lower half of the Hermitian P, row by row.
"""

import numpy as np

from livederev.dsp.jit import Integers, Singles, kernel

LANES = 64
_ALMOST_EXACT, _TINY = np.float32(1.01), np.float32(1e-9)  # keep P positive in float32


@kernel
def predict(taps: Singles, history: Singles, slots: Integers, prediction: Singles) -> None:
    """prediction = w^H x, a row."""
    prediction[:] = 0.0
    for i in range(len(taps)):
        w, x = taps[i], history[slots[i]]
        for re in range(LANES):
            im = re + LANES
            w_re, w_im, x_re, x_im = w[re], w[im], x[re], x[im]
            prediction[re] += w_re * x_re + w_im * x_im
            prediction[im] += w_re * x_im - w_im * x_re


@kernel
def multiply(covariance: Singles, history: Singles, slots: Integers, spread: Singles) -> None:
    """spread = P x. Each stored entry serves twice, as itself and as its mirror image."""
    entry = 0
    for i in range(len(spread)):
        x_i, u_i, diagonal = history[slots[i]], spread[i], covariance[entry + i]
        for re in range(LANES):
            u_i[re], u_i[re + LANES] = diagonal[re] * x_i[re], diagonal[re] * x_i[re + LANES]
        for j in range(i):
            p, x_j, u_j = covariance[entry + j], history[slots[j]], spread[j]
            # Two loops: as one, with two rows written, the compiler gives up on vectors.
            for re in range(LANES):
                im = re + LANES
                p_re, p_im, x_re, x_im = p[re], p[im], x_j[re], x_j[im]
                u_i[re] += p_re * x_re - p_im * x_im
                u_i[im] += p_re * x_im + p_im * x_re
            for re in range(LANES):
                im = re + LANES
                p_re, p_im, x_re, x_im = p[re], p[im], x_i[re], x_i[im]
                u_j[re] += p_re * x_re + p_im * x_im
                u_j[im] += p_re * x_im - p_im * x_re
        entry += i + 1


@kernel
def normalise(
    history: Singles, slots: Integers, spread: Singles, variance: Singles, floor_weights: Singles
) -> None:
    """Leave u = P x / sqrt(d) in `spread`, and 1 / sqrt(d) in `variance`, where

        d = variance + sum(floor_weights[i] |x[i]|^2) + x^H P x

    variance : (LANES,), the power of the dry speech.
    """
    for i in range(len(spread)):
        x, u, weight = history[slots[i]], spread[i], floor_weights[i]
        for re in range(LANES):
            im = re + LANES
            variance[re] += x[re] * (u[re] + weight * x[re]) + x[im] * (u[im] + weight * x[im])
    scale = variance
    for re in range(LANES):
        scale[re] = np.float32(1) / np.sqrt(variance[re])
    for i in range(len(spread)):
        u = spread[i]
        for re in range(LANES):
            u[re], u[re + LANES] = u[re] * scale[re], u[re + LANES] * scale[re]


@kernel
def correct_taps(taps: Singles, spread: Singles, error: Singles, scale: Singles) -> None:
    """w += P x conj(error) / d, from what `normalise` left."""
    for i in range(len(taps)):
        w, u = taps[i], spread[i]
        for re in range(LANES):
            im = re + LANES
            u_re, u_im = u[re], u[im]
            e_re, e_im = error[re] * scale[re], error[im] * scale[re]
            w[re] += u_re * e_re + u_im * e_im
            w[im] += u_im * e_re - u_re * e_im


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
    keep, entry = np.float32(1 - drift), 0
    for i in range(len(spread)):
        u_i = spread[i]
        for j in range(i):
            p, u_j = covariance[entry + j], spread[j]
            for re in range(LANES):
                im = re + LANES
                i_re, i_im, j_re, j_im = u_i[re], u_i[im], u_j[re], u_j[im]
                p[re] = keep * (p[re] - (i_re * j_re + i_im * j_im))
                p[im] = keep * (p[im] - (i_im * j_re - i_re * j_im))
        p, regained = covariance[entry + i], np.float32(drift * prior[i])
        for re in range(LANES):
            p[re] = keep * (p[re] - u_i[re] ** 2 - u_i[re + LANES] ** 2) + regained
        entry += i + 1
