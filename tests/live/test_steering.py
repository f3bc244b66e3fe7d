"""The margin and the speed, on simulated clocks."""

import itertools
import math

import numpy as np
import pytest

from livederev.live.flow.steering import LEAST_MARGIN, MOST_GLIDE, MOST_MARGIN, Steering

BLOCK = 0.016


def simulate(seconds, ppm=0, ready=lambda due: due, piece=0.008, lost=0):
    """Return the moments of the breaks, and the delay and the speed in each second.

    The microphone's clock is `ppm` fast. Its block that is due at a moment is `ready` at another,
    and up to some 5 ms later still; one in `lost` never comes. The speaker takes its sound a
    `piece` ahead.
    """
    steering, breaks, delays, speeds = Steering(), [], [], []
    jitter = itertools.cycle(np.random.default_rng(0).uniform(0, 0.005, 10007).tolist())
    now = runs_dry_at = 0.0
    for count in range(math.ceil(seconds / BLOCK)):
        if lost and count % lost == 0:
            continue
        due = count * BLOCK / (1 + ppm / 1e6)
        before, now = now, max(ready(due) + next(jitter), now)
        taken_up_to = math.ceil(now / piece) * piece
        runs_dry_at = max(runs_dry_at, taken_up_to)
        shift = steering.steer(runs_dry_at - taken_up_to, BLOCK, now - before)
        if shift and steering.settled:
            breaks.append(now)
        runs_dry_at += max(BLOCK / steering.speed + shift, 0)
        if due >= len(delays):
            delays.append(runs_dry_at - due)
            speeds.append(steering.speed)
    return breaks, np.array(delays), np.array(speeds)


def stalls(starts, length):
    return lambda due: next((s + length for s in starts if s <= due < s + length), due)


@pytest.mark.parametrize("ppm", [-200, 200])
def test_eight_hours_on_two_clocks_have_no_break_and_keep_their_delay(ppm):
    breaks, delays, speeds = simulate(8 * 3600, ppm)
    assert breaks == []
    assert np.ptp(delays[3:]) < 0.005
    assert np.abs(speeds[30:] - 1 - ppm / 1e6).max() < 0.0006  # a cent


@pytest.mark.parametrize("ppm", [-3000, -400, 0, 400, 3000])
def test_any_likely_clock_is_followed_from_the_start(ppm):
    breaks, delays, _ = simulate(100, ppm)
    assert breaks == []
    assert abs(delays[-1] - delays[3]) < 0.005


@pytest.mark.parametrize("length", [0.03, 0.06, 0.12, 0.4, 5])
def test_a_single_stall_is_one_break_and_its_delay_is_gone_in_five_seconds(length):
    breaks, delays, _ = simulate(30, ready=stalls([10], length))
    assert breaks and np.ptp(breaks) < 0.1
    assert delays[math.floor(15 + length)] < delays[9] + 0.007
    assert abs(delays[-1] - delays[9]) < 0.002


@pytest.mark.parametrize("length", [0.03, 0.05])
def test_the_margin_grows_on_a_busy_machine_and_glides_back_afterwards(length):
    starts = np.random.default_rng(1).uniform(10, 40, 60)
    breaks, delays, speeds = simulate(75, ready=stalls(sorted(starts), length))
    assert 1 <= len(np.unique(np.floor(breaks))) <= 4
    assert max(breaks) < 20  # none once it has grown, and none on the way back
    assert delays[39] > delays[9] + length / 2
    assert delays[70] < delays[9] + 0.004
    assert np.abs(speeds - 1).max() <= MOST_GLIDE + 1e-12


@pytest.mark.parametrize(("burst", "piece"), [(0.043, 0.005), (0.016, 0.043), (0.085, 0.021)])
def test_devices_that_work_in_large_pieces_soon_get_the_margin_they_need(burst, piece):
    breaks, delays, _ = simulate(300, 100, lambda due: math.ceil(due / burst) * burst, piece)
    assert max(breaks, default=0) < 5
    assert delays.max() < 2 * (burst + piece) + BLOCK


@pytest.mark.parametrize("lost", [12, 30])
def test_a_microphone_that_keeps_losing_sound_does_not_drive_the_delay_up(lost):
    _, delays, _ = simulate(60, lost=lost)
    assert delays.max() < 3 * LEAST_MARGIN + BLOCK


def simulate_cycles(seconds, cycle, ready=lambda due: due, block=BLOCK):
    """Return the moments of the breaks, the delay in each cycle, and the dropouts counted.

    Each cycle brings that much of the microphone, and takes as much from the speaker or, if it has
    less, nothing. What a cycle brings is `ready` at another moment, and a millisecond later still.
    """
    steering, breaks, delays, counted = Steering(in_cycles=True), [], [], 0
    heard = unplayed = now = 0.0
    for due in np.arange(cycle, seconds, cycle):
        if unplayed >= cycle:
            unplayed -= cycle
        elif steering.settled:
            breaks.append(due)
        heard += cycle
        while heard > block - 1e-9 and ready(due) + 0.001 < due + cycle:
            before, now, heard = now, ready(due) + 0.001, heard - block
            shift = steering.steer(unplayed, block, now - before)
            unplayed += max(block / steering.speed + shift, 0)
            breaks += [now] * bool(shift and steering.settled)
            counted += steering.overdue and steering.settled
        delays.append(heard + unplayed)
    return breaks, np.array(delays), counted


LONG_CYCLES = [1024 / 48000, 1024 / 44100]


@pytest.mark.parametrize("block", [BLOCK, BLOCK / 2, 704 / 44100])
@pytest.mark.parametrize("cycle", [256 / 48000, 512 / 48000, *LONG_CYCLES])
def test_a_servers_cycle_adds_little_to_the_delay(cycle, block):
    breaks, delays, counted = simulate_cycles(60, cycle, block=block)
    assert (breaks, counted) == ([], 0)
    assert -0.001 < delays[-1] - LEAST_MARGIN - block < 0.006


@pytest.mark.parametrize("cycle", LONG_CYCLES)
def test_in_long_cycles_a_stall_of_19_ms_is_no_break_and_adds_no_delay(cycle):
    breaks, delays, counted = simulate_cycles(60, cycle, stalls(np.arange(5, 60, 0.3013), 0.019))
    assert (breaks, counted) == ([], 0)
    assert delays[-1] == pytest.approx(simulate_cycles(60, cycle)[1][-1], abs=0.002)


@pytest.mark.parametrize("length", [0.03, 0.05])
@pytest.mark.parametrize("cycle", LONG_CYCLES)
def test_in_long_cycles_the_margin_still_grows_on_a_busy_machine(cycle, length):
    starts = sorted(np.random.default_rng(1).uniform(10, 40, 60))
    breaks, delays, _ = simulate_cycles(75, cycle, stalls(starts, length))
    assert 1 <= len(np.unique(np.floor(breaks))) <= 4
    assert delays[-1] < LEAST_MARGIN + BLOCK + 0.007


@pytest.mark.parametrize("start", 10 + np.arange(4) * LONG_CYCLES[0])
def test_in_long_cycles_a_single_stall_is_counted_and_its_delay_is_soon_gone(start):
    cycle = LONG_CYCLES[0]
    breaks, delays, counted = simulate_cycles(16, cycle, stalls([start], 0.06))
    assert counted == 1 and np.ptp(breaks) < 0.1
    assert delays[-1] < delays[round(9 / cycle)] + 0.007


def test_the_burst_that_a_stream_opens_with_is_shed():
    breaks, delays, _ = simulate(5, ready=lambda due: max(due - 0.15, 0))
    assert breaks == []
    assert delays[1] + 0.15 < LEAST_MARGIN + BLOCK + 0.02


def test_the_margin_has_a_limit():
    steering = Steering()
    for _ in range(1000):
        steering.steer(0, BLOCK, 0.1)
    assert steering.margin == MOST_MARGIN
