"""Where the far end lands among the microphone's frames, when either comes irregularly."""

import asyncio
import tracemalloc

import numpy as np
import pytest

from livederev.integrations.pipecat import LivederevFilter
from livederev.integrations.playout import MAX_AHEAD_SECONDS, MicrophoneClock, Playout
from support.signals import RATE
from support.simulated_time import simulate, sleep_until

FRAME, CHUNK = 0.02, 0.04
TURN = np.arange(1, RATE + 1, dtype=np.int16)  # a second, in which each sample tells its place
PACED = CHUNK * np.arange(25)  # when each of its chunks is sent
ON_TIME = FRAME * np.arange(1, 301)


def given(arrivals, turns, chunk_times=PACED):
    """What the canceller gets, if frames come at `arrivals` and TURN is sent at each of `turns`."""

    async def listen():
        for time in arrivals:
            await sleep_until(time)
            await cleaner.filter(bytes(2 * round(FRAME * RATE)))

    async def speak():
        for start in turns:
            for time, chunk in zip(chunk_times, np.split(TURN, 25), strict=True):
                await sleep_until(start + time)
                await cleaner.loudspeaker.filter(chunk.tobytes())

    async def call():
        await asyncio.gather(cleaner.start(RATE), cleaner.loudspeaker.start(RATE))
        await asyncio.gather(listen(), speak())

    cleaner = LivederevFilter()
    simulate(call())
    return cleaner.processor.far_end


def whole_turns(far_end):
    """The times at which TURN starts, with no sample lost or added."""
    starts = np.flatnonzero(far_end == 1)
    return [start / RATE for start in starts if np.array_equal(far_end[start:][:RATE], TURN)]


def test_a_turn_lands_where_it_was_sent_and_not_at_a_frames_edge():
    turns = [0.507, 2.013, 3.999]
    assert whole_turns(given(ON_TIME, turns)) == pytest.approx(turns, abs=1 / RATE)


def test_the_microphones_jitter_does_not_move_it():
    jitter = np.random.default_rng(0).exponential(0.015, len(ON_TIME))
    arrivals, turns = np.maximum.accumulate(ON_TIME + jitter), [1.507, 3.013, 4.5]
    assert whole_turns(given(arrivals, turns)) == pytest.approx(turns, abs=0.002)


@pytest.mark.parametrize("stall", [0.1, 0.4, 2])
def test_nor_does_a_stall_that_is_caught_up(stall):
    arrivals = np.where(ON_TIME > 1, np.maximum(ON_TIME, 1 + stall), ON_TIME)
    assert whole_turns(given(arrivals, [1.05, 4])) == pytest.approx([1.05, 4], abs=1 / RATE)


@pytest.mark.parametrize("gap", [0.1, 2, 20])
def test_after_a_gap_in_the_microphone_it_is_on_time_again(gap):
    arrivals = np.where(ON_TIME > 1.001, ON_TIME + gap, ON_TIME)
    found = whole_turns(given(arrivals, [1.01, gap + 3]))
    assert found[-1] == pytest.approx(3, abs=1 / RATE)


def test_a_greeting_that_begins_before_the_microphone_is_joined_in_the_middle():
    far_end = given(ON_TIME + 0.5, [0.2])
    assert np.array_equal(far_end[: RATE * 7 // 10], TURN[RATE * 3 // 10 :])


def test_time_goes_on_after_a_burst_from_the_microphone():
    """As LiveKit's pre-connect audio, which may be followed by nothing for a while."""
    far_end = given(np.r_[np.zeros(50), ON_TIME + 3], [2.9], np.zeros(25))
    assert far_end[round(1.7 * RATE)] == TURN[round(0.8 * RATE)]


@pytest.mark.parametrize("ppm", [-2000, 2000])
def test_a_drifting_microphone_does_not_break_a_turn(ppm):
    early = np.maximum(PACED - 0.01, 0)  # the least that a transport is ahead
    assert len(whole_turns(given(ON_TIME * (1 + ppm / 1e6), [0.5, 2.5, 4.5], early))) == 3


def test_a_turn_that_is_sent_at_once_is_paced():
    found = whole_turns(given(ON_TIME, [0.5, 0.6], np.zeros(25)))
    assert found == pytest.approx([0.5, 1.5], abs=1 / RATE)


def test_a_synthesiser_that_stalls_leaves_its_gap():
    far_end = given(ON_TIME, [1], PACED + 0.3 * (np.arange(25) >= 10))
    expected = np.insert(TURN, RATE * 4 // 10, np.zeros(RATE * 3 // 10))
    assert np.array_equal(far_end[RATE:][: len(expected)], expected)


@pytest.mark.parametrize("situation", ["no microphone", "unpaced", "paused"])
def test_memory_is_bounded(situation, caplog):
    time, sizes = 0, []
    playout = Playout(MicrophoneClock(lambda: time))
    if situation == "paused":
        playout.pause()
    tracemalloc.start()
    try:
        for _ in range(2):
            for _ in range(MAX_AHEAD_SECONDS + 10):
                playout.send(TURN.copy()[:, None], RATE)
                time += situation == "no microphone"
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[1] - sizes[0] < TURN.nbytes
    assert caplog.text.count("ahead of real time") == (situation != "no microphone")
