"""Follows what changes the whole echo at once: the loudspeaker's clock, and its volume.

The taps would need seconds for either, each by itself. All bins together tell in a few frames.
Each has a small Kalman filter. Times are in hops, and clock drift is in hops per hop.
"""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.frame import Frame
from livederev.dsp.kernel import Record, Singles, kernel, record

END_BIN = 192  # 6 kHz, above which a voice has little to tell

# These are standard deviations.
DRIFT_SPREAD = 1e-4  # between two sound cards
ALIGNER_SPREAD = 1e-3  # of the shift after a jump
DRIFT_WANDER = 5e-7  # in a hop, as are the next two
JITTER = 1e-5
VOLUME_WANDER = 0.003
MAX_DRIFT = 4e-3  # beyond any sound card
MAX_SHIFT_VARIANCE = 1e-3  # beyond which the highest bins' phases may have wrapped
# Overlapping frames and neighbouring bins repeat each other, so their evidence counts this much.
CLOCK_TRUST = 0.1
VOLUME_TRUST = 0.1
# A hand on the volume is no wandering. It shows as a recent innovation of so many deviations.
RECENT_RATE = 0.3
SURPRISE = 5.0
FRAME_SURPRISE = 9.0  # with which one frame outweighs those before it
SURPRISE_SHARE = 0.1  # of that innovation's square, which is then added to the variance, each hop
SWING_DECAY = 0.95  # per hop
# Automatic gain control swings again and again, and also in pauses, where nothing shows it.
USUAL_SWING_RATE = 0.002  # per hop: 4 s
SWING_SHARE = 0.04  # of the usual swing, which is added to the volume's relative variance each hop
_TINY = 1e-12


class Tracker(NamedTuple):
    values: Record
    turn: float  # radians by which bin 1 turns in a hop


def create(hop: int, fft_size: int) -> Tracker:
    values = record(
        shift=0.0,  # how far the history is read ahead of the microphone
        drift=0.0,
        shift_variance=0.0,
        covariance=0.0,
        drift_variance=0.0,
        volume=1.0,
        volume_variance=0.0,
        innovation=0.0,  # the volume's, smoothed over time, and times its weight
        innovation_weight=0.0,
        swing=0.0,  # the square of its last surprise, relative to the volume, up to 1
        usual_swing=0.0,
    )
    return Tracker(values, 2 * math.pi * hop / fft_size)


@kernel
def jump(state: Tracker, shift: float, volume: float) -> None:
    it = state.values[0]
    it.shift, it.shift_variance, it.volume = shift, ALIGNER_SPREAD**2, volume
    it.covariance = it.volume_variance = it.innovation = it.innovation_weight = it.swing = 0.0


@kernel
def restart(state: Tracker, shift: float) -> None:
    """For new taps, which make any shift exact. The drift is kept, as the best guess."""
    jump(state, shift, 1.0)
    state.values[0].shift_variance, state.values[0].drift_variance = 0.0, DRIFT_SPREAD**2


@kernel
def advance(state: Tracker) -> None:
    """shift += drift, at every hop. So the clocks are followed through a pause too."""
    it = state.values[0]
    it.shift += it.drift
    if it.shift_variance < MAX_SHIFT_VARIANCE:
        it.shift_variance += 2 * it.covariance + it.drift_variance + JITTER**2
        it.covariance += it.drift_variance
        it.drift_variance += DRIFT_WANDER**2
    it.volume_variance = min(it.volume_variance + SWING_SHARE * it.usual_swing * it.volume**2, 1.0)


@kernel
def follow(state: Tracker, echo: Frame, error: Frame, weight: Singles, audible: bool) -> None:
    """Correct both by the part of the error that is the prediction over again. In bin k:

    error = (volume's error + i k turn volume * shift's error) echo + noise

    echo    : the prediction at a volume of 1.
    weight  : (bins,) 1 / the noise's power.
    audible : False for a muted loudspeaker, whose clock would only be led astray.
    """
    along = across = power = moment = np.float32(0)
    for k in range(min(END_BIN, len(weight))):
        w, place = weight[k], np.float32(np.int32(k))
        along += w * (echo.real[k] * error.real[k] + echo.imag[k] * error.imag[k])
        across += w * place * (echo.real[k] * error.imag[k] - echo.imag[k] * error.real[k])
        power += w * echo.power[k]
        moment += w * place * place * echo.power[k]
    slope = state.turn * state.values[0].volume * audible
    _correct_clock(state.values, CLOCK_TRUST * slope * across, CLOCK_TRUST * slope * slope * moment)
    _correct_volume(state.values, float(along), float(power))


@kernel
def _correct_clock(values: Record, innovation: float, weight: float) -> None:
    """The shift was seen to be off by innovation / weight, with a variance of 1 / weight."""
    it = values[0]
    variance, covariance = it.shift_variance, it.covariance
    scale = 1 / (1 + weight * variance)
    it.shift += variance * scale * innovation
    it.drift = min(max(it.drift + covariance * scale * innovation, -MAX_DRIFT), MAX_DRIFT)
    it.shift_variance, it.covariance = variance * scale, covariance * scale
    it.drift_variance -= weight * covariance * covariance * scale


@kernel
def _correct_volume(values: Record, innovation: float, weight: float) -> None:
    """The same for the volume."""
    it = values[0]
    rate = 1.0 if innovation**2 > FRAME_SURPRISE**2 * (weight + 1) else RECENT_RATE
    it.innovation += rate * (innovation - it.innovation)
    it.innovation_weight += rate * (weight - it.innovation_weight)
    it.usual_swing += USUAL_SWING_RATE * (it.swing - it.usual_swing)
    it.swing = SWING_DECAY * it.swing + _TINY
    variance = min(it.volume_variance + VOLUME_WANDER**2, 1.0)
    if it.innovation**2 > SURPRISE**2 * (it.innovation_weight + 1):
        square = (it.innovation / it.innovation_weight) ** 2
        variance += SURPRISE_SHARE * square
        it.swing = max(it.swing, min(square / (it.volume**2 + _TINY), 1.0))
    variance /= 1 + VOLUME_TRUST * weight * variance
    it.volume = max(it.volume + variance * VOLUME_TRUST * innovation, 0.0)
    it.volume_variance = variance
