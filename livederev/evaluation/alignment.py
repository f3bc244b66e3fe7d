"""Finds how late a recording is against its dry source."""

import numpy as np
from scipy import fft

from livederev.evaluation.measures import RATE, Signal

# The direct sound is the first arrival that is this strong beside the strongest. The side lobes
# of a band-limited impulse stay under it.
_ARRIVAL = 0.3
_ABOVE_CLUTTER = 6  # times the response's RMS ahead of any arrival
_LONGEST_DETOUR = RATE // 10  # 34 m: no reflection that comes later outdoes the direct sound
_REGULARISATION = 1e-3  # of the source's mean power, where it has none to deconvolve


def find_delay(reference: Signal, audio: Signal) -> int:
    """Samples by which the direct sound in `audio` follows `reference`; negative if it leads.

    Correlation peaks at the strongest path, which is often a reflection, and the voice's pitch
    smears it. So deconvolve to get the room's response, and take its first arrival.
    """
    size = fft.next_fast_len(len(reference) + len(audio) + 4 * _LONGEST_DETOUR, real=True)
    source = fft.rfft(reference, size)
    power = np.abs(source) ** 2
    transfer = fft.rfft(audio, size) * source.conj() / (power + _REGULARISATION * power.mean())
    origin = len(reference) + 2 * _LONGEST_DETOUR
    response = np.abs(np.roll(fft.irfft(transfer, size), origin))

    strongest = 2 * _LONGEST_DETOUR + int(response[2 * _LONGEST_DETOUR :].argmax())
    earliest = strongest - _LONGEST_DETOUR
    clutter = np.sqrt(np.mean(response[earliest - _LONGEST_DETOUR : earliest] ** 2))
    peak = response[strongest]
    threshold = min(max(_ARRIVAL * peak, _ABOVE_CLUTTER * clutter), peak)
    first = earliest + int(np.argmax(response[earliest:] >= threshold))
    while first < strongest and response[first + 1] > response[first]:
        first += 1
    return first - origin
