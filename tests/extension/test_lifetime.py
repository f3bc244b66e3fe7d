"""What outlasts the browser, and what outlasts the extension. Each test has its own browser."""

import pytest

from support.extension import has_speech, heard, installed, open_microphone, until

pytestmark = [pytest.mark.realtime, pytest.mark.heavy]


def test_the_settings_outlast_the_browser(folder, sound, tmp_path):
    with installed(folder, tmp_path, sound) as browser:
        browser.save(enabled=False, strength=0.4)
    with installed(folder, tmp_path, sound) as browser:
        page = browser.open()
        browser.wait_for_icon(page, "off")
        assert browser.popup(page).get_by_role("slider").input_value() == "40"


def test_a_call_outlasts_the_extension(folder, sound, tmp_path):
    """As when it is updated, or removed."""
    with installed(folder, tmp_path, sound) as browser:
        page = browser.open()
        open_microphone(page)
        settings = browser.open("chrome://extensions", probe=False)
        settings.evaluate("id => chrome.management.setEnabled(id, false)", browser.id)
        until(page, browser.control.is_closed)
        assert has_speech(heard(page, 1))

        page.evaluate("track.stop(); probe.until(() => probe.contexts[0].state === 'closed')")
        open_microphone(page)
        assert has_speech(heard(page, 1)) and not browser.errors
