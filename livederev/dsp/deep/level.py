"""Brings the sound to a level that the model knows. The gain is undone after it.

DeepFilterNet3 takes speech 10 dB under the usual level for partly noise, and 30 dB under it for
nothing else. Many microphones are that quiet. But only a voice may move the gain: calls often open
on noise, and to take that for a quiet talker would let it through and unsettle the model.
"""

import math

import numpy as np

from livederev.dsp.deep.pitch import Pitch
from livederev.dsp.jit import Doubles

# Powers are those of blocks of 10 ms, and rates are per block.
# The peak of speech at -26 dBFS lies near USUAL. Within LOW and HIGH the gain holds still, as each
# change unsettles the model for a moment.
LOW, USUAL, HIGH = 10**-3.0, 10**-1.9, 10**-0.8
ORDINARY = 10**-2.4  # from this peak up, speech needs no gain
UNHEARD = 10**-3.6  # under this peak the model cannot be trusted to keep a voice
CEILING = 1.0  # no block may pass this
STEP = 10 ** (3 / 20)
MAX_GAIN = 300.0
PATIENCE = 14  # blocks of voice before the gain first moves, as any first word begins softly
# The peak rises 0.5 dB and falls 0.02 dB at a time, so that a bang hardly moves it.
PEAK_RISE, PEAK_DECAY = 1.12, 0.995
BEYOND_FULL_SCALE = 10.0  # no bang, but floats on another scale: believed at once

# Only what has just risen, and has a pitch or follows one, counts. So a pause moves nothing.
SMOOTHING = 0.25  # 40 ms
ABOVE_FLOOR = 2.0
FLOOR_RISE = 1.04  # 17 dB a second
SYLLABLE = 30  # blocks after a pitch in which sound is still the voice's
SILENT_POWER = 1e-14


class Leveller:
    def __init__(self, block: int) -> None:
        self._ramp = np.arange(1, block + 1) / block
        self._gain = self._target = self._trust = 1.0
        self._smoothed, self._floor = 0.0, math.inf
        self._peak, self._blocks_of_sound = 0.0, 0
        self._pitch, self._since_pitch = Pitch(block), SYLLABLE

    def follow(self, block: Doubles, gains: Doubles, trust: Doubles) -> None:
        """For each sample of `block`, give an amplitude and how far to trust the model, 0 to 1.

        Trust is withheld from sound that is still too quiet, or a first word would be lost.
        """
        power = float(np.square(block).mean()) + SILENT_POWER
        self._smoothed += SMOOTHING * (power - self._smoothed)
        self._floor = min(self._floor * FLOOR_RISE, max(self._smoothed, power))
        risen = min(self._smoothed, power) > ABOVE_FLOOR * self._floor
        self._since_pitch = 0 if self._pitch.is_in(block) and risen else self._since_pitch + 1
        sounding = risen and (self._since_pitch < SYLLABLE or power > BEYOND_FULL_SCALE)
        if sounding:
            self._aim(power)
        gain = min(max(self._target, self._gain / STEP), self._gain * STEP)
        gain = min(gain, math.sqrt(CEILING / power))
        trusted = float(not sounding or max(self._peak, power) * gain**2 > UNHEARD)
        gains[:] = self._gain * (gain / self._gain) ** self._ramp
        trust[:] = self._trust + (trusted - self._trust) * self._ramp
        self._gain, self._trust = gain, trusted

    def _aim(self, power: float) -> None:
        if power > BEYOND_FULL_SCALE:
            self._peak = max(self._peak, power)
        if self._blocks_of_sound < PATIENCE or not self._since_pitch:  # a vowel is no bang either
            self._peak = max(self._peak, min(power, USUAL))
        if self._blocks_of_sound < PATIENCE:
            self._blocks_of_sound += 1
            return
        self._peak = min(max(power, self._peak * PEAK_DECAY), self._peak * PEAK_RISE)
        if ORDINARY < self._peak < 2 * USUAL:
            self._target = 1.0  # it was only a quiet start
        elif not LOW < self._peak * self._target**2 < HIGH:
            self._target = min(math.sqrt(USUAL / self._peak), MAX_GAIN)
