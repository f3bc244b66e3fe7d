"""Switching off and on during a call. The microphone gives a tone, so a click stands out."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from support.extension import (
    BROWSERS,
    OURS,
    RATE,
    heard,
    open_microphone,
    real_processing,
    switched,
    until,
)
from support.signals import tone

pytestmark = [pytest.mark.realtime, pytest.mark.heavy, pytest.mark.xdist_group("extension_switch")]


@pytest.fixture(scope="module")
def sound():
    # From a peak, so that a device which is opened without a fade starts with a step.
    return tone(440, 20, RATE)[RATE // 440 // 4 :]


def click_db(sound):
    """The highest peak above 3 kHz, against the tone's."""
    treble = sosfilt(butter(6, 3000, "highpass", fs=RATE, output="sos"), sound)[RATE // 20 :]
    return 20 * np.log10(np.abs(treble).max() / 0.1)


@pytest.mark.parametrize(
    "audio", [True, {"echoCancellation": False}], ids=["reopens", "stays open"]
)
def test_the_switch_makes_no_click(browser, audio):
    page = browser.open()
    open_microphone(page, audio)
    clicks = [[click_db(switched(browser, page, on)) for on in (False, True)] for _ in range(3)]
    print(np.round(clicks))
    # A click of ours would be in every turn. A stall of the machine is not.
    assert np.all(np.min(clicks, axis=0) < -40)


def test_off_gives_back_the_browsers_processing_on_the_same_track_and_device(browser):
    page = browser.open()
    page.evaluate(
        """async () => {
            const devices = await navigator.mediaDevices.enumerateDevices();
            window.track = await probe.microphone({deviceId: devices[2].deviceId});
            window.second = await probe.microphone({deviceId: devices[2].deviceId});
            track.onended = track.onmute = () => { throw new Error("the site has noticed") };
        }"""
    )
    looks = "[track, second].map(t => [t.label, t.readyState, t.getSettings()])"
    before = page.evaluate(looks)
    for enabled, badge, processing in ((False, "off", BROWSERS), (True, "on", OURS)):
        browser.save(enabled=enabled)
        browser.wait_for_icon(page, badge)
        until(page, lambda processing=processing: real_processing(page) == processing)
        assert page.evaluate(looks) == before and np.any(heard(page, 0.5))


def test_a_call_that_starts_while_it_is_off_loads_nothing_and_can_be_switched_on(browser):
    browser.save(enabled=False)
    page = browser.open()
    open_microphone(page)
    assert real_processing(page) == BROWSERS and page.evaluate("probe.compilations") == 0
    browser.wait_for_icon(page, "off")
    browser.save(enabled=True)
    browser.wait_for_icon(page, "on")
    until(page, lambda: real_processing(page) == OURS)


@pytest.mark.parametrize("stops", [False, True], ids=["and talking on", "and hanging up"])
def test_switching_rapidly(browser, stops):
    page = browser.open()
    open_microphone(page)
    for turn in range(20):
        browser.save(enabled=turn % 2 == 1)
        page.wait_for_timeout(7 * turn)
    if stops:
        page.evaluate("track.stop()")
    page.wait_for_timeout(1500)  # so that a device which is still being opened would show
    assert real_processing(page) == ([] if stops else OURS)
    assert browser.icon(page)[0] == ("" if stops else "on")
    assert stops or np.any(heard(page, 0.3))
