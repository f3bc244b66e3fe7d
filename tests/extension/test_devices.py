"""The extension on a real sound server, whose devices come and go during a call."""

import numpy as np
import pytest

from support.extension import RATE, heard, installed, open_microphone, real_processing, until
from support.listening import Player
from support.signals import reverberant
from support.sound_server import SoundServer

pytestmark = [pytest.mark.realtime, pytest.mark.heavy]


@pytest.fixture
def server():
    """Chromium talks to either server as to PulseAudio."""
    server = SoundServer("pulseaudio", favoured=True)
    try:
        server.start()
        yield server
    finally:
        server.close()


def test_a_headset_comes_and_goes_and_the_microphone_is_released(server, folder, tmp_path):
    def streams(kind):
        return server.pactl("list", kind).count('application.process.binary = "chromium"')

    def assert_cleaning():
        until(page, lambda: np.abs(heard(page, 0.5)).max() > 0.01)
        assert browser.icon(page)[0] == "on" and page.evaluate("probe.contexts.length") == 1

    speech = np.tile(reverberant(rate=RATE), 5)
    with (
        Player(server, "room", speech),
        installed(folder, tmp_path, env=server.killable_env) as browser,
    ):
        page = browser.open()
        open_microphone(page)
        assert_cleaning()
        assert (streams("source-outputs"), streams("sink-inputs")) == (1, 0)

        headset = server.add_sink("headset")
        server.set_default("sink", "headset")
        assert_cleaning()
        server.pactl("unload-module", headset)
        assert_cleaning()

        for enabled in (False, True):
            browser.save(enabled=enabled)
            expected = [[True, not enabled, not enabled]]
            until(page, lambda expected=expected: real_processing(page) == expected)
        assert_cleaning()

        server.pactl("set-source-mute", "mic", 1)
        until(page, lambda: page.evaluate("track.muted"))
        server.pactl("set-source-mute", "mic", 0)
        until(page, lambda: not page.evaluate("track.muted"))
        assert_cleaning()

        page.evaluate("track.stop()")
        until(page, lambda: streams("source-outputs") == 0)
        assert not browser.tidy()
