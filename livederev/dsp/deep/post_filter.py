"""Turns down further what the network has turned down, which removes its faint residual noise.

The idea is that of Valin and others' PercepNet (arXiv:2008.04259), with a gentler curve.
"""

import math

from livederev.dsp.jit import Spectra, kernel

_TINY_POWER = 1e-30  # avoids 0 / 0 in silence


@kernel
def apply(knee: float, noisy: Spectra, enhanced: Spectra) -> None:
    """enhanced *= ((1 + knee^2) g^2 / (g^2 + knee^2))^(1/4),  g = min(|enhanced / noisy|, 1)

    A gain g of 1 stays, and far below `knee` each dB of attenuation becomes 1.5.
    A knee of 0 changes nothing. Both spectra are (bins,), of the same frame.
    """
    if knee == 0:
        return
    for k in range(len(enhanced)):
        x, y = noisy[k], enhanced[k]
        after = y.real**2 + y.imag**2
        before = max(x.real**2 + x.imag**2, after) + _TINY_POWER
        factor = math.sqrt(math.sqrt((1 + knee**2) * after / (after + knee**2 * before)))
        enhanced[k] = complex(factor * y.real, factor * y.imag)
