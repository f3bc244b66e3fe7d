"""The page's microphone: its prompt, its level, the kept recording and Safari's audio session."""

import numpy as np
import pytest
from playwright.sync_api import expect

from support.demo_page import listen_live, open_page, press, saved, start_recording
from support.programs import wait_until

# Headless Chromium shows no prompt. This one stays open until the test calls `allow`.
UNANSWERED_PROMPT = """{
    const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
    navigator.mediaDevices.getUserMedia = wishes => new Promise(resolve => {
        window.allow = async () => resolve(window.stream = await open(wishes));
    });
}"""
TONE_MICROPHONE = """navigator.mediaDevices.getUserMedia = async () => {
    const context = new AudioContext(), tone = new OscillatorNode(context);
    window.volume = new GainNode(context, {gain: 0.1});
    tone.start();
    return tone.connect(volume).connect(context.createMediaStreamDestination()).stream;
}"""
# Notes the session's type at each start of playback or capture.
AUDIO_SESSION = """{
    navigator.audioSession = {type: "auto"};
    window.starts = [];
    for (const [owner, name] of [
        [AudioBufferSourceNode.prototype, "start"], [navigator.mediaDevices, "getUserMedia"],
    ]) {
        const original = owner[name];
        owner[name] = function (...given) {
            const note = `${name} ${navigator.audioSession.type}`;
            if (starts.at(-1) !== note) starts.push(note);
            return original.apply(this, given);
        };
    }
}"""


@pytest.fixture(autouse=True)
def _allow_microphone(page):
    page.context.grant_permissions(["microphone"])


def test_an_unanswered_prompt_can_be_cancelled_and_a_late_answer_records_nothing(page, address):
    page.add_init_script(UNANSWERED_PROMPT)
    open_page(page, address)
    for buttons in (["Record"], ["Listen live", "They are on"]):
        for name in buttons:
            press(page, name)
        expect(page.locator("#status")).to_contain_text("Waiting for the microphone")
        expect(page.get_by_role("button", name="Cancel")).to_be_focused()
        press(page, "Cancel")
        assert saved(page)[0] == "example-dry.wav"
        page.evaluate("allow()")
        assert page.evaluate("stream.active") is False
        expect(page.locator("#status")).to_contain_text("Press Play")
        expect(page.get_by_role("alert")).to_be_empty()


def test_the_audio_session_is_playback_except_for_the_microphone(page, address):
    page.add_init_script(AUDIO_SESSION)
    open_page(page, address)
    press(page, "Play")
    listen_live(page)
    assert page.evaluate("navigator.audioSession.type") == "auto"
    press(page, "Stop")
    press(page, "Play")
    assert page.evaluate("starts") == ["start playback", "getUserMedia auto", "start playback"]


@pytest.mark.realtime
@pytest.mark.heavy
def test_a_meter_follows_the_level_while_it_records(page, address):
    def shows(decibels):
        return abs(meter.evaluate("meter => meter.value") - decibels) < 1

    page.add_init_script(TONE_MICROPHONE)
    open_page(page, address)
    meter = page.get_by_role("meter", name="Microphone level")
    press(page, "Record")
    expect(meter).to_be_in_viewport()
    wait_until(lambda: shows(-20), what="the tone's level")
    page.evaluate("volume.gain.value = 0.01")
    wait_until(lambda: shows(-40), what="the level to fall")
    press(page, "Stop")
    expect(meter).to_be_hidden()


@pytest.mark.realtime
@pytest.mark.heavy
def test_there_is_a_way_back_to_the_recording(page, address):
    open_page(page, address)
    expect(page.get_by_role("button", name="Your recording")).to_be_hidden()
    start_recording(page)
    press(page, "The example")  # which also ends the recording
    assert saved(page)[0] == "example-dry.wav"
    press(page, "Your recording")
    name, first, rate = saved(page)
    assert name == "recording-dry.wav" and len(first) >= rate
    press(page, "The example")
    assert saved(page)[0] == "example-dry.wav"
    press(page, "Your recording")
    assert np.array_equal(saved(page)[1], first)
