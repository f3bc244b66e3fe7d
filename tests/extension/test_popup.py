"""The popup, the stored settings, the sites, and the page that opens on install."""

import json
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from support.extension import (
    MEET,
    NO_WEBASSEMBLY,
    UNLISTED,
    in_call,
    intelligibility,
    open_microphone,
    real_processing,
    until,
)

pytestmark = [pytest.mark.realtime, pytest.mark.heavy, pytest.mark.xdist_group("extension_popup")]

ZOOM = "https://app.zoom.us/"
LISTED = [
    MEET,
    "https://teams.microsoft.com/v2/",
    "https://teams.live.com/",
    "https://teams.cloud.microsoft/",
    "https://zoom.us/wc/",
    "https://us05web.zoom.us/wc/",
    "https://discord.com/channels/",
    "https://meet.jit.si/room",
    "https://team.slack.com/",
    "https://whereby.com/room",
]


def is_cleaned(frame):
    open_microphone(frame)
    return not frame.evaluate("probe.liveTracks().includes(track)")


def shown(popup):
    return {
        "enabled": popup.get_by_role("switch", name="Clean my microphone").is_checked(),
        "strength": popup.get_by_role("slider", name="Strength").input_value(),
        "noise": popup.get_by_role("combobox", name="Noise removal").input_value(),
        "site": popup.get_by_role("checkbox", name="Use on this site").is_checked(),
    }


def test_it_is_on_for_the_listed_sites_alone(browser):
    page = browser.open()
    others = [UNLISTED, "https://www.google.com/", "https://notzoom.us/"]
    for url in [*LISTED, *others]:
        page.goto(url)
        assert is_cleaned(page) == (url in LISTED), url


@pytest.mark.parametrize("source", [f'src="{ZOOM}wc"', 'srcdoc="<p>"', ""])
def test_a_sites_own_iframe_is_cleaned_and_shown(browser, source):
    page = browser.open(ZOOM, body=f"<iframe {source}></iframe>")
    assert is_cleaned(page.frames[1]) and page.frames[1].evaluate("probe.engines.length") == 1
    expect(browser.popup(page).locator("#headline")).to_have_text("Cleaning your microphone")
    browser.wait_for_icon(page, "on")
    page.evaluate("document.querySelector('iframe').remove()")
    browser.wait_for_icon(page, "")


def test_the_popup_and_the_icon_follow_their_own_tab(browser):
    page, other = browser.open(), browser.open(NO_WEBASSEMBLY)
    popup = browser.popup(page)
    expect(popup.locator("#headline")).to_have_text("This tab is not using the microphone")
    expect(popup.get_by_label("In", exact=True)).to_be_hidden()
    for each in (page, other):
        open_microphone(each)
    expect(popup.locator("#headline")).to_have_text("Cleaning your microphone")
    expect(browser.popup(other).locator("#detail")).to_contain_text("forbids WebAssembly")
    assert [browser.icon(each)[0] for each in (page, other)] == ["on", "!"]

    page.evaluate("probe.engines[0].node.parameters.get('gain').value = -25")  # to tell them apart
    page.wait_for_timeout(300)
    levels = []
    for _ in range(20):
        popup.wait_for_timeout(100)
        levels.append(popup.locator("meter").evaluate_all("all => all.map(meter => meter.value)"))
    heard_in, heard_out = np.transpose(levels)
    assert heard_in.max() > -35 and min(np.ptp(heard_in), np.ptp(heard_out)) > 3
    assert heard_in.max() - heard_out.max() == pytest.approx(25, abs=8)

    page.reload()
    expect(popup.locator("#headline")).to_have_text("This tab is not using the microphone")
    browser.wait_for_icon(page, "")


def test_the_icon_stays_true_when_the_service_worker_is_stopped(browser):
    page = browser.open()
    open_microphone(page)
    browser.wait_for_icon(page, "on")
    session = browser.context.new_cdp_session(browser.control)
    session.send("ServiceWorker.enable")
    session.send("ServiceWorker.stopAllWorkers")
    page.evaluate("track.stop()")
    browser.wait_for_icon(page, "")


def test_every_control_works_by_keyboard_and_is_kept(browser):
    page = browser.open()
    open_microphone(page)
    popup = browser.popup(page)
    assert shown(popup) == {"enabled": True, "strength": "100", "noise": "auto", "site": True}
    for key in ("Tab", "Tab", "ArrowLeft", "ArrowLeft", "Tab", "End"):
        popup.keyboard.press(key)
    expected = {"strength": 0.9, "denoise": 0, "depth": 0.5}
    until(page, lambda: expected.items() <= page.evaluate("probe.engine()").items())
    for key in ("Shift+Tab", "Shift+Tab", "Space"):
        popup.keyboard.press(key)
    expect(popup.locator("#headline")).to_contain_text("Off")
    for key in ("Tab", "Tab", "Tab", "Space"):
        popup.keyboard.press(key)

    settings = {"version": 1, "enabled": False, "strength": 0.9, "noiseRemoval": "off"}
    settings["disabledSites"] = ["meet.google.com"]
    until(page, lambda: browser.stored() == {"settings": settings})
    kept = {"enabled": False, "strength": "90", "noise": "off", "site": False}
    assert shown(browser.popup(page)) == kept


def test_the_popup_is_legible_in_light_and_dark(browser):
    def luminance(colour):
        channels = np.array(colour.removeprefix("rgb(").removesuffix(")").split(","), float) / 255
        return 0.05 + ((channels + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722]

    popup, backgrounds = browser.popup(browser.open()), []
    for scheme in ("light", "dark"):
        popup.emulate_media(color_scheme=scheme)
        colours = popup.evaluate(
            """[getComputedStyle(document.body).backgroundColor,
                ...[...document.querySelectorAll("h2, small, label, a")]
                    .map(each => getComputedStyle(each).color)]"""
        )
        background, *texts = map(luminance, colours)
        assert np.abs(np.log(np.divide(texts, background))).min() > np.log(4.5)  # WCAG's AA
        backgrounds.append(background)
    assert backgrounds[0] > 0.8 and backgrounds[1] < 0.1
    box = popup.locator("body").bounding_box()
    assert box["width"] <= 400 and box["height"] <= 600  # the browser's limit is 800 by 600


def test_settings_of_version_1_load_whole(browser):
    stored = json.loads(Path(__file__).with_name("settings-1.json").read_text())
    browser.control.evaluate("stored => chrome.storage.local.set(stored)", stored)
    zoom, meet = browser.open(ZOOM), browser.open(MEET)
    expected = {"enabled": False, "strength": "65", "noise": "off"}
    assert shown(browser.popup(zoom)) == expected | {"site": False}
    assert shown(browser.popup(meet)) == expected | {"site": True}
    browser.save(enabled=True)
    assert browser.stored() == {"settings": stored["settings"] | {"enabled": True}}
    assert not is_cleaned(zoom) and is_cleaned(meet)
    assert meet.evaluate("probe.engine()")["strength"] == 0.65


def test_a_damaged_setting_costs_no_other_and_a_later_versions_are_kept(browser):
    stored = {"version": 2, "strength": "loud", "noiseRemoval": "on", "disabledSites": 7, "new": 1}
    browser.control.evaluate("settings => chrome.storage.local.set({settings})", stored)
    popup = browser.popup(browser.open())
    assert shown(popup) == {"enabled": True, "strength": "100", "noise": "on", "site": True}
    browser.save(enabled=False)
    assert {"version": 2, "new": 1}.items() <= browser.stored()["settings"].items()


def test_a_listed_site_can_be_switched_off_during_a_call_and_on_again(browser):
    page = browser.open(ZOOM)
    assert is_cleaned(page)
    popup = browser.popup(page)
    popup.get_by_label("Use on this site").click()
    until(page, lambda: real_processing(page) == [[True, True, True]])
    page.evaluate("track.stop()")
    expect(popup.locator("#headline")).to_have_text("Off on this site")
    assert not is_cleaned(page) and is_cleaned(browser.open(MEET))

    popup.get_by_label("Use on this site").click()
    browser.wait_for_icon(page, "!", "Reload the tab")
    with page.expect_event("load"):
        popup.get_by_role("button", name="Reload this tab").click()
    assert is_cleaned(page)


def test_another_site_can_be_added_and_removed(browser):
    def granted():
        return f"{UNLISTED}*" in browser.control.evaluate("chrome.permissions.getAll()")["origins"]

    def registered():
        return browser.control.evaluate("chrome.scripting.getRegisteredContentScripts()")

    browser.answer_prompt_for(UNLISTED)
    page = browser.open(UNLISTED)
    browser.press_icon(page)
    popup = browser.popup(page)
    assert not (shown(popup)["site"] or granted() or is_cleaned(page))

    popup.get_by_label("Use on this site").click()
    browser.wait_for_icon(page, "!", "Reload it")  # as the prompt may have closed the popup
    with page.expect_event("load"):
        popup.get_by_role("button", name="Reload this tab").click()
    browser.wait_for_icon(page, "")
    assert granted() and registered() and is_cleaned(page)
    browser.wait_for_icon(page, "on")

    popup.get_by_label("Use on this site").click()
    browser.wait_for_icon(page, "off")
    until(page, lambda: not registered() and not granted())
    page.reload()
    assert not is_cleaned(page)


def test_the_page_that_opens_on_install_plays_ones_own_before_and_after(browser):
    expect(browser.welcome.locator("#sites")).to_contain_text("Google Meet")
    spy = """{
        const {start} = AudioBufferSourceNode.prototype;
        window.played = [];
        AudioBufferSourceNode.prototype.start = function (...when) {
            played.push(this.buffer.getChannelData(0));
            start.apply(this, when);
        };
    }"""
    page = browser.open(browser.url("welcome.html"), before=spy)
    assert page.evaluate("probe.requests") == []
    page.get_by_role("button", name="Record").click()
    page.wait_for_function("() => document.querySelector('progress').position > 0.75")
    page.get_by_role("button", name="Stop").click()
    page.get_by_role("radio", name="After").check()
    expect(page.get_by_role("button", name="Pause")).to_be_visible()
    assert real_processing(page) == []
    rate = page.evaluate("probe.contexts[0].sampleRate")
    before, after = (intelligibility(each, rate) for each in in_call(page, "async () => played"))
    assert after > before + 0.05
