"""Turns down further what the network has turned down, which removes its faint residual noise.

    g becomes g * ((1 + knee^2) g^2 / (g^2 + knee^2))^(1/4),    for a gain g up to 1

So a gain of 1 stays, and far below `knee` each dB of attenuation becomes 1.5. A knee of 0 changes
nothing. The idea is that of Valin and others' PercepNet (arXiv:2008.04259), with a gentler curve.
"""

import math

from livederev.dsp.kernel import Singles, Spectra, kernel

_TINY_POWER = 1e-30  # avoids 0 / 0 in silence


@kernel
def apply_to_bins(knee: float, noisy: Spectra, enhanced: Spectra) -> None:
    """With g = |enhanced / noisy|. Both are (bins,), of the same frame."""
    for k in range(len(enhanced)):
        x, y = noisy[k], enhanced[k]
        factor = _factor(knee, x.real**2 + x.imag**2, y.real**2 + y.imag**2)
        enhanced[k] = complex(factor * y.real, factor * y.imag)


@kernel
def apply_to_mask(knee: float, mask: Singles) -> None:
    """The same as on each bin of the masked spectrum, for less CPU time. `mask` is (bands,)."""
    for band in range(len(mask)):
        mask[band] *= _factor(knee, 1.0, float(mask[band]) ** 2)


@kernel
def _factor(knee: float, before: float, after: float) -> float:
    """From the powers before and after the network's gain."""
    numerator = (1 + knee**2) * after + _TINY_POWER
    denominator = after + knee**2 * max(before, after) + _TINY_POWER
    return math.sqrt(math.sqrt(numerator / denominator))
