"""When a stream is reopened, on simulated clocks: a server's null devices have none that drift."""

import numpy as np
import pytest

from livederev.live.backlog import Backlog

RATE, FRAMES = 48000, 480


def time_to_reopening(seconds, behind=lambda t: 0.0, queue=lambda t: 0.005, backlog=None):
    """Feed callbacks that jitter by a few ms and run `behind(t)` seconds late."""
    backlog = backlog or Backlog(RATE)
    backlog.restart()
    due = np.arange(0, seconds, FRAMES / RATE)
    for t, jitter in zip(due, np.random.default_rng(0).exponential(0.002, len(due)), strict=True):
        backlog.observe(1000 + t + behind(t) + jitter, FRAMES, queue(t))
        if backlog.late:
            return t
    return None


@pytest.mark.parametrize("ppm", [-200, 200])
def test_a_clock_that_is_200_ppm_off_causes_no_reopening_in_an_hour(ppm):
    assert time_to_reopening(3600, lambda t: t * ppm / 1e6) is None


@pytest.mark.parametrize("ppm", [-200, 200])
@pytest.mark.parametrize("jump", [0.012, 0.4])
def test_a_jump_is_noticed_within_a_second_however_far_the_clock_has_drifted(ppm, jump):
    assert 600 < time_to_reopening(700, lambda t: t * ppm / 1e6 + jump * (t > 600)) < 601


def test_a_late_callback_that_is_made_up_for_causes_no_reopening():
    assert time_to_reopening(10, lambda t: max(5.1 - t, 0) * (t > 5)) is None


def test_delay_that_creeps_in_too_slowly_to_be_a_jump_is_shed():
    assert 90 < time_to_reopening(600, queue=lambda t: 0.005 + t * 200e-6) < 110


def test_a_device_with_a_long_delay_of_its_own_is_reopened_only_three_times():
    backlog = Backlog(RATE)
    for _ in range(3):
        assert time_to_reopening(60, queue=lambda t: 0.15, backlog=backlog) < 1
    assert time_to_reopening(60, queue=lambda t: 0.15, backlog=backlog) is None
