"""Gives speech back the loudness that it had: one slow gain for all channels, and a peak guard.

Loudness is power after the K-weighting of ITU-R BS.1770, summed over the channels.
"""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp import tonality
from livederev.dsp.kernel import Doubles, kernel

# K-weighting: a shelf of +4 dB for the head, and a high-pass. Each is (Hz, Q).
SHELF, SHELF_DB, HIGH_PASS = (1681.97, 0.70718), 3.99984, (38.135, 0.50033)

STEP_SECONDS = 0.01  # between decisions. The constants below are per step.
SMOOTHING = 0.05  # 200 ms, so that a word is weighed together with its tail
QUICK_SMOOTHING = 0.3  # 30 ms, which sees the gaps between words

# Only speech is learned from: what stands out from the gaps in itself, as nothing steady does.
SILENT_POWER = 1e-12
AUDIBLE_POWER = 1e-8  # 10 dB under the absolute gate of BS.1770
FLOOR_STEPS = 50  # the background is the least power of this many steps, or up to twice as many
ABOVE_FLOOR = 2.5
BELOW_LEVEL = 0.05  # as BS.1770's gate leaves out what is far under the talker's level
ABOVE_LEVEL = 4.0  # the most that one step counts for, so that a bang cannot outweigh the talker
FIRST_STEPS, FAR_ABOVE_LEVEL = 150, 30.0  # so early, such a rise starts the learning anew
LEVEL_DECAY = 0.995  # while something is heard under the gate: it may be a quieter talker
MOST_GAIN = 4.0  # 12 dB. What lost more than that was not speech.

# The memory, in steps of speech, is short while the room is being learned, and then grows.
LEAST_MEMORY, MOST_MEMORY, MEMORY_GROWTH = 30.0, 600.0, 0.4
# The most that the gain moves in a step, at the least memory. It falls as memory^1.5: to 0.4 dB a
# second after 12 s of speech, and to 0.3 in the end.
GLIDE_DB = 0.27
# The gain always trails a room that is being learned. What speech lacked meanwhile is given back.
REPAYMENT_STEPS, MOST_REPAYMENT = 300.0, 1.25  # of power, so 1 dB

# Music loses far more than speech, so a gain learned from it would make the next words too loud.
# While the mean tonality says music, the memory stays short and the gain is limited.
TONALITY_SMOOTHING = 0.005  # 2 s
MUSIC_ON, MUSIC_OFF = 0.155, 0.125  # hysteresis. Speech seldom reaches the first, even in a hall.
MAX_TONALITY = 0.17  # so that the state ends within a second or two of the music
MUSIC_MEMORY = 10.0  # steps of speech that count as heard, so that the words after it soon prevail
MUSIC_HEADROOM = 1.25  # the output's 30 ms power may exceed the input's by 1 dB
MUSIC_ATTACK = 10 ** (-1 / 20)  # the gain falls to that limit by 1 dB a step

# Peaks are bent from KNEE toward CEILING, and the gain then stays down, so no wave is flattened.
KNEE, CEILING = 0.7, 0.98
PEAK_RELEASE_DB = 2.0  # a second

DRY, WET = 0, 1
# The places in `State.values`.
LEAST, LEAST_BEFORE, STEPS, HEARD, OWED, TONALITY, IS_MUSIC, GAIN, STRIDE, FILLED = range(10)


class State(NamedTuple):
    filters: Doubles  # (2 sections, 5): b0, b1, b2, a1, a2
    memories: Doubles  # (2 sides, channels, 2 sections, 2), of the filters
    # These five are (2 sides,).
    energy: Doubles  # of the step so far
    quick: Doubles  # power over 30 ms
    power: Doubles  # over 200 ms
    level: Doubles  # the power of speech
    peak: Doubles  # amplitude
    values: Doubles
    tonality: tonality.State  # of the input
    step: int  # samples
    peak_decay: float  # a sample


def create(rate: int, channels: int) -> State:
    values = np.zeros(FILLED + 1)
    values[[GAIN, STRIDE]] = 1
    return State(
        k_weighting(rate),
        np.zeros((2, channels, 2, 2)),
        energy=np.zeros(2),
        quick=np.zeros(2),
        power=np.zeros(2),
        level=np.zeros(2),
        peak=np.zeros(2),
        values=values,
        tonality=tonality.create(rate),
        step=round(STEP_SECONDS * rate),
        peak_decay=10 ** (-PEAK_RELEASE_DB / 20 / rate),
    )


@kernel
def restore(state: State, dry: Doubles, wet: Doubles, count: int) -> None:
    """Scale the first `count` frames of `wet` in place. Both are (channels, frames), in step.

    wet[t] *= guard(gain[t]),  where gain glides toward sqrt(level[DRY] / level[WET])
    """
    values, peak, channels = state.values, state.peak, state.memories.shape[1]
    for t in range(count):
        peak[DRY] *= state.peak_decay
        peak[WET] *= state.peak_decay
        mono = 0.0
        for channel in range(channels):
            _measure(state, DRY, channel, dry[channel, t])
            _measure(state, WET, channel, wet[channel, t])
            mono += dry[channel, t]
        tonality.analyse(state.tonality, mono)
        values[GAIN] *= values[STRIDE]
        gain = guard(values[GAIN], peak[DRY], peak[WET])
        for channel in range(channels):
            wet[channel, t] *= gain
        values[FILLED] += 1
        if values[FILLED] == state.step:
            values[FILLED] = 0
            _decide(state)
            if values[IS_MUSIC]:
                _limit_to_input(state)


@kernel
def guard(gain: float, dry_peak: float, wet_peak: float) -> float:
    """As much of `gain` as the peaks allow.

        bent(a) = KNEE + room * tanh((a - KNEE) / room),  room = CEILING - KNEE

    What fits without any gain is not bent, and sound that came in louder may stay as loud.
    """
    if gain * wet_peak <= KNEE:
        return gain
    room = CEILING - KNEE
    bent = KNEE + room * math.tanh((gain * wet_peak - KNEE) / room)
    return max(bent, min(wet_peak, max(CEILING, dry_peak))) / wet_peak


@kernel
def _measure(state: State, side: int, channel: int, sample: float) -> None:
    state.peak[side] = max(state.peak[side], abs(sample), SILENT_POWER)
    sample += SILENT_POWER  # keeps the filters out of denormal numbers, which are slow
    for section in range(2):
        taps, memory = state.filters[section], state.memories[side, channel, section]
        out = taps[0] * sample + memory[0]
        memory[0] = taps[1] * sample - taps[3] * out + memory[1]
        memory[1] = taps[2] * sample - taps[4] * out
        sample = out
    state.energy[side] += sample * sample


@kernel
def _decide(state: State) -> None:
    values, quick, power = state.values, state.quick, state.power
    for side in (DRY, WET):
        latest = state.energy[side] / state.step + SILENT_POWER
        quick[side] += QUICK_SMOOTHING * (latest - quick[side])
        power[side] += SMOOTHING * (latest - power[side])
        state.energy[side] = 0
    values[STEPS] = (values[STEPS] + 1) % FLOOR_STEPS
    if values[STEPS] == 0:
        values[LEAST_BEFORE], values[LEAST] = values[LEAST], math.inf
    values[LEAST] = min(values[LEAST], quick[WET])

    values[STRIDE] = 1.0  # in a pause the gain holds still
    stands_out = power[WET] > ABOVE_FLOOR * min(values[LEAST], values[LEAST_BEFORE]) + AUDIBLE_POWER
    if not stands_out or power[DRY] > MOST_GAIN**2 * power[WET]:
        return
    if power[WET] > BELOW_LEVEL * state.level[WET]:
        _detect_music(state)
        _learn(state)
    else:
        state.level[DRY] *= LEVEL_DECAY
        state.level[WET] *= LEVEL_DECAY
        values[OWED] *= LEVEL_DECAY


@kernel
def _detect_music(state: State) -> None:
    values = state.values
    mean = values[TONALITY]
    mean += TONALITY_SMOOTHING * (tonality.measure(state.tonality) - mean)
    values[TONALITY] = min(mean, MAX_TONALITY)
    values[IS_MUSIC] = mean > (MUSIC_OFF if values[IS_MUSIC] else MUSIC_ON)
    if values[IS_MUSIC]:
        values[HEARD], values[OWED] = min(values[HEARD], MUSIC_MEMORY), 0.0


@kernel
def _limit_to_input(state: State) -> None:
    """Steer the gain down to max(sqrt(MUSIC_HEADROOM * quick[DRY] / quick[WET]), 1)."""
    values = state.values
    limit = max(math.sqrt(MUSIC_HEADROOM * state.quick[DRY] / state.quick[WET]), 1.0)
    stride = max(limit / values[GAIN], MUSIC_ATTACK) ** (1 / state.step)
    values[STRIDE] = min(values[STRIDE], stride)


@kernel
def _learn(state: State) -> None:
    """From a step of speech, each side's level += (power - level) / memory."""
    values, power, level = state.values, state.power, state.level
    young = values[HEARD] < FIRST_STEPS
    if young and power[WET] > FAR_ABOVE_LEVEL * level[WET]:  # what came before was a rustle
        level[DRY] = level[WET] = values[HEARD] = values[OWED] = 0.0
    values[HEARD] += 1
    memory = min(max(MEMORY_GROWTH * values[HEARD], LEAST_MEMORY), MOST_MEMORY)
    weight = 1.0 if young else min(ABOVE_LEVEL * level[WET] / power[WET], 1.0)
    for side in (DRY, WET):
        level[side] += (weight * power[side] - level[side]) / min(memory, values[HEARD])
    lacking = weight * (power[DRY] - values[GAIN] ** 2 * power[WET])
    values[OWED] += lacking - values[OWED] / MOST_MEMORY

    repayment = 1 + values[OWED] / (max(REPAYMENT_STEPS, 2 * memory) * level[DRY])
    repayment = min(max(repayment, 1 / MOST_REPAYMENT), MOST_REPAYMENT)
    target = min(max(math.sqrt(repayment * level[DRY] / level[WET]), 1.0), MOST_GAIN)
    most = 10 ** (GLIDE_DB / 20 * (LEAST_MEMORY / memory) ** 1.5)
    values[STRIDE] = min(max(target / values[GAIN], 1 / most), most) ** (1 / state.step)


def k_weighting(rate: int) -> Doubles:
    """Two biquads, by the bilinear transform, as rows of b0, b1, b2, a1, a2."""
    high = 10 ** (SHELF_DB / 20)
    sections = []
    for (hz, q), (above, within, below) in ((SHELF, (high, high**0.5, 1)), (HIGH_PASS, (1, 0, 0))):
        k = math.tan(math.pi * hz / rate)
        top = np.array([[1, 1, 1], [-2, 0, 2], [1, -1, 1]]) @ [above, within * k / q, below * k * k]
        bottom = np.array([[1, 1, 1], [-2, 0, 2], [1, -1, 1]]) @ [1, k / q, k * k]
        sections.append(np.r_[top, bottom[1:]] / bottom[0])
    return np.array(sections)
