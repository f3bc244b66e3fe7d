"""The room that the real-time tests give a machine that stands still."""

import numpy as np
import pytest

from support.stalls import Stalls


def noted(*spans):
    return Stalls(lambda: np.reshape(spans, (-1, 2)))


@pytest.mark.parametrize("stalls", [noted(), noted(*[(t, t + 0.002) for t in range(100, 130)])])
def test_a_calm_machine_earns_none(stalls):
    assert stalls.delay_room_ms(110, 120) == stalls.estoi_room(110, 120) == 0
    assert not stalls.excuse(np.arange(100, 130, 0.01)).any()


def test_a_stall_on_either_core_or_both_earns_it_only_for_a_while():
    stalls = noted((100, 100.03), (100.01, 100.04))
    assert stalls.delay_room_ms(105, 106) == pytest.approx(66, abs=1)
    assert stalls.delay_room_ms(90, 99) == stalls.delay_room_ms(117, 120) == 0
    assert list(stalls.excuse(np.array([99.7, 100.1, 100.8]))) == [False, True, False]
    assert stalls.spoiled(95, 105) == pytest.approx(0.09, abs=0.005)
