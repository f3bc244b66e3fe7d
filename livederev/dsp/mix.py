"""The last stage: fades between the delayed input and the processed sound."""

import math

import numpy as np

from livederev.dsp.kernel import Doubles, kernel

FADE_SECONDS = 0.05
"""From the input to the processed sound: too slow to click, too quick to wait for."""

GLIDE = 1.0  # nepers in FADE_SECONDS: about 9 dB


@kernel
def blend(
    dry: Doubles, wet: Doubles, gain: float, share: float, target: float, step: float
) -> float:
    """Overwrite `wet` with the mixture, and return the share that was reached.

        wet[t] = dry[t] + share[t] * (gain * wet[t] - dry[t])

    share moves toward `target` by `step` a sample. At 0 the result is `dry`, to the bit.
    """
    fading = 0
    while share != target and fading < len(wet):
        share = min(share + step, target) if share < target else max(share - step, target)
        wet[fading] = dry[fading] + share * (gain * wet[fading] - dry[fading])
        fading += 1
    dry, wet = dry[fading:], wet[fading:]
    for t in range(len(wet)):  # apart, so that it vectorises
        wet[t] = dry[t] + share * (gain * wet[t] - dry[t])
    return share


@kernel
def glide(samples: Doubles, gain: float, target: float, step: float) -> float:
    """samples[t] *= gain[t] / target, in place, and return the gain that was reached.

    gain moves toward `target`, which `blend` then applies, by a factor of 1 + GLIDE * `step` a
    sample.
    """
    factor, t = 1 + GLIDE * step, 0
    while gain != target and t < len(samples):
        gain = min(gain * factor, target) if gain < target else max(gain / factor, target)
        samples[t] *= gain / target
        t += 1
    return gain


@kernel
def to_integer_scale(samples: Doubles, full_scale: float) -> None:
    """samples = clip(round(samples * full_scale), -full_scale, full_scale - 1), in place."""
    for t in range(len(samples)):
        samples[t] = min(max(np.rint(samples[t] * full_scale), -full_scale), full_scale - 1)


def amplitude(decibels: float) -> float:
    return math.pow(10, decibels / 20)
