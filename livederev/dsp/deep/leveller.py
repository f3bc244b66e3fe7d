"""Brings the sound to a level that the model knows. The gain is undone after it.

DeepFilterNet3 takes speech 10 dB under the usual level for partly noise, and 30 dB under it for
nothing else. Many microphones are that quiet. But only a voice may move the gain: calls often open
on noise, and to take that for a quiet talker would let it through and unsettle the model.
"""

import math
from typing import Any, NamedTuple

from livederev.dsp.deep import pitch
from livederev.dsp.kernel import Doubles, Record, kernel, record
from livederev.dsp.packed import Packed

# Powers are those of hops of 10 ms, and rates are per hop.
# The peak of speech at -26 dBFS lies near TARGET. Within LOW and HIGH the gain holds still, as each
# change unsettles the model for a moment.
LOW, TARGET, HIGH = 10**-3.0, 10**-1.9, 10**-0.8
ORDINARY = 10**-2.4  # from this peak up, speech needs no gain
TOO_QUIET = 10**-3.6  # under this peak the model may remove a voice, so it is bypassed
CEILING = 1.0  # no hop may pass this
STEP = 10 ** (3 / 20)
MAX_GAIN = 300.0
ONSET_HOPS = 14  # of voice before the gain first moves, as any first word begins softly
# The peak rises 0.5 dB and falls 0.02 dB at a time, so that a bang hardly moves it.
PEAK_RISE, PEAK_DECAY = 1.12, 0.995
BEYOND_FULL_SCALE = 10.0  # no bang, but floats on another scale: believed at once

# Only what has just risen, and has a pitch or follows one, counts. So a pause moves nothing.
SMOOTHING = 0.25  # 40 ms
ABOVE_FLOOR = 2.0
FLOOR_RISE = 1.04  # 17 dB a second
SYLLABLE_HOPS = 30  # after a pitch, in which sound is still the voice's
SILENT_POWER = 1e-14


class Leveller(NamedTuple):
    values: Record
    pitch: Packed[pitch.Pitch]


def create() -> Packed[Leveller]:
    values = record(
        gain=1.0,
        target_gain=1.0,
        mix=1.0,
        smoothed=0.0,  # power, as are the next two
        floor=math.inf,
        peak=0.0,
        voice_hops=0,
        hops_since_pitch=SYLLABLE_HOPS,
        was_periodic=0,
    )
    return Packed([Leveller(values, pitch.create())])


@kernel
def follow(leveller: Packed[Leveller], samples: Doubles, gains: Doubles, mix: Doubles) -> None:
    """For each sample of a hop, give a gain, and a wet/dry mix for the model from 0 to 1.

    The mix is 0 for speech that is still too quiet, or a first word would be lost.
    """
    periodic = pitch.is_periodic(leveller[0].pitch, samples)
    _follow(leveller[0].values[0], samples, periodic, gains, mix)


@kernel
def _follow(state: Any, samples: Doubles, periodic: bool, gains: Doubles, mix: Doubles) -> None:
    hop, energy = len(samples), 0.0
    for t in range(hop):
        energy += samples[t] ** 2
    power = energy / hop + SILENT_POWER
    state.smoothed += SMOOTHING * (power - state.smoothed)
    state.floor = min(state.floor * FLOOR_RISE, max(state.smoothed, power))
    risen = min(state.smoothed, power) > ABOVE_FLOOR * state.floor
    voiced = risen and periodic and state.was_periodic != 0
    state.was_periodic = periodic
    state.hops_since_pitch = 0 if voiced else state.hops_since_pitch + 1
    speaking = risen and (state.hops_since_pitch < SYLLABLE_HOPS or power > BEYOND_FULL_SCALE)
    if speaking:
        _choose_gain(state, power)
    gain = min(max(state.target_gain, state.gain / STEP), state.gain * STEP)
    gain = min(gain, math.sqrt(CEILING / power))
    target_mix = 1.0 if not speaking or max(state.peak, power) * gain**2 > TOO_QUIET else 0.0

    ramp, factor = state.gain, (gain / state.gain) ** (1 / hop)
    first, slope = state.mix, (target_mix - state.mix) / hop
    for t in range(hop):
        ramp *= factor
        gains[t], mix[t] = ramp, first + slope * (t + 1)
    state.gain, state.mix = gain, target_mix


@kernel
def _choose_gain(state: Any, power: float) -> None:
    if power > BEYOND_FULL_SCALE:
        state.peak = max(state.peak, power)
    if state.voice_hops < ONSET_HOPS or not state.hops_since_pitch:  # a vowel is no bang either
        state.peak = max(state.peak, min(power, TARGET))
    if state.voice_hops < ONSET_HOPS:
        state.voice_hops += 1
        return
    state.peak = min(max(power, state.peak * PEAK_DECAY), state.peak * PEAK_RISE)
    if ORDINARY < state.peak < 2 * TARGET:
        state.target_gain = 1.0  # it was only a quiet start
    elif not LOW < state.peak * state.target_gain**2 < HIGH:
        state.target_gain = min(math.sqrt(TARGET / state.peak), MAX_GAIN)
