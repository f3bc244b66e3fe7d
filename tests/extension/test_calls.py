"""Speech through the extension and a WebRTC connection, with and without the weights."""

import pytest

from support.extension import (
    MEET,
    NO_POLICY,
    TEAMS,
    UNLISTED,
    added_latency_ms,
    both_ends,
    in_call,
    intelligibility,
    open_microphone,
    real_processing,
    until,
)
from support.listening import lag
from support.plugin import error_db

pytestmark = [pytest.mark.realtime, pytest.mark.heavy, pytest.mark.xdist_group("extension_calls")]

EMBEDDED = f'<iframe src="{MEET}" allow="microphone"></iframe>'

# The real track goes too, since the codec and the browser's echo canceller cost something.
CALL = """async (probe, {seconds}) => {
    const near = new RTCPeerConnection();
    near.addTrack(await probe.microphone());
    near.addTrack(probe.liveTracks()[0]);
    return Promise.all((await probe.connect(near)).map(track => probe.record(track, seconds)));
}"""


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "deep"])
def deep(request):
    return request.param


def assert_drier(frame):
    cleaned, real = map(intelligibility, in_call(frame, CALL, seconds=7.5))
    assert cleaned > real + 0.05


@pytest.mark.parametrize("site", [MEET, TEAMS])
def test_speech_arrives_drier_under_the_sites_policy(browser, site):
    page = browser.open(site)
    assert_drier(page)
    assert browser.icon(page)[0] == "on"


def test_speech_arrives_drier_from_an_iframe_of_another_site(browser):
    page = browser.open(UNLISTED, body=EMBEDDED)
    assert_drier(page.frame(url=MEET))
    assert browser.icon(page)[0] == "on"


@pytest.mark.parametrize(
    ("audio", "echo", "noise", "gain"),
    [
        (True, True, True, True),
        ({"noiseSuppression": False}, True, False, True),
        ({"autoGainControl": {"exact": False}}, True, True, False),
        ({"echoCancellation": False}, False, False, False),
        ({"echoCancellation": False, "noiseSuppression": {"exact": True}}, False, True, False),
        ({"advanced": [{"noiseSuppression": True, "autoGainControl": False}]}, True, True, False),
        ({"optional": [{"googNoiseSuppression": True}]}, True, True, True),
        ({"mandatory": {"echoCancellation": False}}, False, False, False),
    ],
)
def test_it_makes_up_for_what_the_site_asked_of_the_browser(
    browser, deep, audio, echo, noise, gain
):
    page = browser.open()
    open_microphone(page, audio)
    assert real_processing(page) == [[echo, False, False]]
    denoise = noise and not deep
    expected = {"deep": noise and deep, "denoise": denoise, "depth": 1 if denoise else 0.5}
    expected |= {"keepLoudness": gain, "strength": 1, "gain": 0, "bypass": 0}
    assert page.evaluate("probe.engine()") == expected


def test_it_adds_at_most_60_ms_or_100_with_deep_even_after_a_stall(browser, deep):
    browser.save(strength=0)  # the same path, with a waveform that lines up to the sample
    engine_ms, limit_ms = (72, 100) if deep else (32, 60)
    page = browser.open(NO_POLICY)
    open_microphone(page)
    until(page, lambda: engine_ms < added_latency_ms(page) <= limit_ms, seconds=15)

    sources = page.evaluate("probe.sources.length")
    page.evaluate("probe.stallAudioThread(150)")
    until(page, lambda: engine_ms < added_latency_ms(page) <= limit_ms, seconds=30)
    assert page.evaluate("probe.sources.length") > sources


def test_noise_is_removed_while_any_request_for_the_device_wants_that(browser):
    page = browser.open()
    open_microphone(page)
    page.evaluate(
        "async () => { window.meter = await probe.microphone({noiseSuppression: false}) }"
    )
    page.wait_for_timeout(300)
    assert "noise" in browser.icon(page)[1] and page.evaluate("probe.engines.length") == 1
    page.evaluate("track.stop()")
    browser.wait_for_icon(page, "on", "Removing reverb.")


def test_off_gives_the_real_sound_at_once(browser):
    def difference_db():
        real, ours = (each["samples"] for each in both_ends(page))
        shift = max(lag(real, ours), 0)
        return error_db(ours[shift:], real[: len(real) - shift])

    page = browser.open()
    open_microphone(page, {"noiseSuppression": False, "autoGainControl": False})
    page.wait_for_timeout(1500)
    assert difference_db() > -20
    browser.save(enabled=False)
    browser.wait_for_icon(page, "off")
    until(page, lambda: difference_db() < -60)


def test_the_choice_of_noise_removal_acts_during_a_call(browser, deep):
    page = browser.open()
    open_microphone(page)
    for choice, removes, words in (("off", False, "reverb."), ("on", True, "noise.")):
        browser.save(noiseRemoval=choice)
        browser.wait_for_icon(page, "on", words)
        expected = {"deep": removes and deep, "denoise": removes and not deep}
        until(
            page,
            lambda expected=expected: expected.items() <= page.evaluate("probe.engine()").items(),
        )
    assert page.evaluate("probe.requests.length") == 1  # the device was left alone
