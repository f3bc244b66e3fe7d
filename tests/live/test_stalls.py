"""Short stalls, which break nothing, and the room that the real-time tests give longer ones."""

import contextlib
import time

import numpy as np
import pytest

from support.listening import Player, Tap
from support.programs import need_root
from support.running import Running
from support.signals import decibels
from support.sound_server import RATE
from support.stalls import Stalls, hold_cores
from support.steady_tone import breaks, steady_tone

HOLDS, HELD_SECONDS = 40, 0.017


@pytest.mark.realtime
@pytest.mark.unbroken
def test_a_held_core_breaks_neither_our_sound_nor_another_programs(server, stalls):
    need_root()
    # Or it waits up to 9 ms behind our own recorders, which takes a hold past the margin.
    server.favour_main_thread()
    server.add_sink("headphones")
    tone = steady_tone(90 * RATE)
    with contextlib.ExitStack() as stack:
        start = stack.enter_context
        runs = [
            start(Running(server, *command, "--strength", 0))
            for command in (("virtual-mic", "--cancel-echo"), ("live", "--output-device", "head"))
        ]
        for sink in ("room", "speaker"):
            start(Player(server, sink, tone))
        sources = ("mic", "speaker.monitor", "livederev", "headphones.monitor")
        taps = {source: start(Tap(server, source)) for source in sources}
        time.sleep(2)
        processes = [*server.daemons, *(run.process for run in runs)]
        held = hold_cores(processes, HOLDS, HELD_SECONDS)
        span = held[0] - 0.1, held[-1] + 0.2
        found = {source: tap.when(breaks, *span) for source, tap in taps.items()}
        assert min(decibels(tap.between(*span)) for tap in taps.values()) > -25
    judged = np.count_nonzero(~stalls.outlast_the_margin(held))  # the machine adds its own
    print(f"{judged} of {HOLDS} judged; breaks:", {name: len(at) for name, at in found.items()})
    assert judged >= HOLDS / 4
    assert [name for name, at in found.items() if not stalls.outlast_the_margin(at).all()] == []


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


def test_a_held_core_excuses_no_break_and_a_stall_of_9_ms_none_in_any_test():
    moments = np.arange(99, 101, 0.01)
    assert not noted((100, 100.001 + HELD_SECONDS)).outlast_the_margin(moments).any()
    assert noted((100, 100.022)).outlast_the_margin(moments).any()
    assert not noted((100, 100.0092)).excuse(moments).any()
