"""The page after its connection is cut."""

import contextlib
import os
import re
import shutil
import time

import pytest
import soundfile
from playwright.sync_api import expect

from support.browser import served
from support.demo_page import (
    count_colours,
    drop,
    listen_live,
    open_page,
    press,
    saved,
    start_recording,
)
from support.programs import wait_until

pytestmark = [pytest.mark.realtime, pytest.mark.heavy]

SOUND_CARD = """window.AudioContext = class extends AudioContext {
    constructor(options) { super({sampleRate: %d, ...options}); }
}"""


@pytest.fixture
def visit_then_disconnect(page, site, tmp_path):
    """Within this context the site is gone, for workers and worklets too."""
    copy, later = tmp_path / "site", time.time() + 3600
    shutil.copytree(site, copy)
    for path in copy.rglob("*"):
        os.utime(path, (later, later))  # or the browser's cache would stand in for the server

    @contextlib.contextmanager
    def visit_then_disconnect(sound_card_rate):
        page.add_init_script(SOUND_CARD % sound_card_rate)
        page.context.grant_permissions(["microphone"])
        open_page(page, address)
        page.wait_for_load_state("networkidle")
        page.context.set_offline(True)
        copy.rename(tmp_path / "gone")
        yield
        (tmp_path / "gone").rename(copy)
        page.context.set_offline(False)

    with served(copy) as address:
        yield visit_then_disconnect


@pytest.mark.parametrize("rate", [44100, 48000])
def test_the_microphone_and_files_need_no_connection(page, visit_then_disconnect, tmp_path, rate):
    with visit_then_disconnect(rate):
        # Each change cancels the work of the one before, which must not cost the worker.
        page.evaluate("""async () => {
            for (let n = 0; n < 2; n++) {
                document.querySelector("[name=denoise]").click();
                await new Promise(resume => setTimeout(resume));
            }
        }""")
        start_recording(page)
        press(page, "Stop")
        name, sound, saved_rate = saved(page)
        assert (name, saved_rate) == ("recording-dry.wav", rate) and sound.any()
        listen_live(page)
        wait_until(lambda: count_colours(page.locator("#after")) > 100, 30, "the live picture")
        soundfile.write(tmp_path / "talk.flac", sound, rate)
        drop(page, tmp_path / "talk.flac")
        expect(page.locator("#title")).to_have_text("talk.flac")
        assert saved(page)[0] == "talk-dry.wav"
        press(page, "The example")
        assert saved(page)[0] == "example-dry.wav"
        expect(page.get_by_role("alert")).to_be_empty()


def test_what_needs_a_download_says_so_and_keeps_the_recording(page, visit_then_disconnect):
    advice = r" could not be downloaded\. Check the connection, "
    with visit_then_disconnect(32000):
        start_recording(page)
        press(page, "Stop")
        expect(page.get_by_role("alert")).to_have_text(
            re.compile(f"^A part of this page{advice}and try again. Your recording is kept")
        )
        page.get_by_label("Remove all noise").click()
        expect(page.locator("#deep-problem")).to_have_text(re.compile(f"{advice}and try again.$"))
        assert saved(page)[0] == "example-dry.wav"
        press(page, "Listen live")
        press(page, "They are on")
        expect(page.get_by_role("alert")).to_have_text(re.compile(f"{advice}save any recording"))
    press(page, "Your recording")
    name, sound, rate = saved(page)
    assert (name, rate) == ("recording-dry.wav", 32000) and len(sound) >= rate
