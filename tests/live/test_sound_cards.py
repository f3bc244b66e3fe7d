"""Without a sound server, on simulated sound cards."""

import gc
import time
import types

import numpy as np
import pytest

from livederev import Config, LivederevError, LiveStream
from livederev.live import portaudio, supervisor
from livederev.live.routes import pactl
from livederev.live.routes.choice import between
from livederev.live.routes.route import Request
from support.programs import wait_until
from support.sound_cards import SoundCards, card

WASAPI = "Windows WASAPI"
WINDOWS = [
    card("Microphone (USB Audio)", "MME", inputs=1),
    card("Speakers (Realtek)", "MME", outputs=2),
    card("CABLE Input (VB-Audio Virtual C", "MME", outputs=2),  # MME cuts names short
    card("Old Synth", "MME", outputs=2),
    card("Microphone (USB Audio)", "Windows DirectSound", inputs=1),
    card("CABLE Input (VB-Audio Virtual Cable)", "Windows DirectSound", outputs=2),
    card("Speakers (Realtek)", WASAPI, outputs=2),
    card("CABLE Input (VB-Audio Virtual Cable)", WASAPI, outputs=2, rate=44100),
    card("Microphone (USB Audio)", WASAPI, inputs=1),
    card("Microphone Array (Realtek)", WASAPI, inputs=2),
]
HEADSET = card("Headset (USB Audio)", WASAPI, inputs=1)
WEBCAM = card("Webcam (HD Camera)", WASAPI, inputs=1)
SPEAKERS = card("Speakers (Realtek)", WASAPI, outputs=2, rate=44100)
STEREO_MIX = card("Stereo Mix (Realtek)", WASAPI, inputs=2, rate=44100)
CABLE = card("CABLE Input (VB-Audio Virtual Cable)", WASAPI, outputs=2)
UNCHANGED = Config(strength=0)


@pytest.fixture
def plug_in(monkeypatch):
    def plug_in(*cards, **options):
        system = SoundCards(cards, **options)
        monkeypatch.setattr(portaudio, "load", lambda: system)
        monkeypatch.setattr(pactl, "available", lambda: False)
        return system

    return plug_in


def is_heard(system):
    speaker = [stream for stream in system.opened if stream.card["max_output_channels"]][-1]
    return (
        not speaker.closed and speaker.written and np.allclose(speaker.written[-1], 0.1, atol=1e-3)
    )


@pytest.mark.parametrize(
    ("microphone", "speaker", "numbers"),
    [
        (None, "CABLE Input", (8, 7)),
        (None, None, (8, 6)),
        ("usb", "speakers", (8, 6)),
        (4, "CABLE Input", (4, 5)),
        (None, "synth", (0, 3)),
        ("usb", "Speakers (Realtek), MME", (0, 1)),
        (9, 3, (9, 3)),
    ],
)
def test_on_windows_both_devices_are_of_one_system_and_wasapi_if_it_can_be(
    plug_in, microphone, speaker, numbers
):
    plug_in(*WINDOWS)
    wiring = between(microphone, speaker, Request(), print).wiring
    assert (wiring.input.device, wiring.output.device) == numbers


@pytest.mark.parametrize(
    ("name", "words"),
    [("micro", r"several.*8: Microphone \(USB.*9: Microphone Array[^;]*$"), ("cam", "none.*0: ")],
)
def test_on_windows_a_name_that_means_two_devices_or_none_is_still_refused(plug_in, name, words):
    plug_in(*WINDOWS)
    with pytest.raises(LivederevError, match=words):
        between(name, None, Request(), print)


@pytest.mark.parametrize(("system", "channels"), [(WASAPI, 2), ("Core Audio", 1)])
def test_a_wasapi_speaker_is_opened_with_its_own_channels(plug_in, system, channels):
    plug_in(card("Headset", system, inputs=1), card("Speakers", system, outputs=2))
    notes = []
    assert between(None, None, Request(), notes.append).wiring.output.channels == channels
    assert notes == []


def test_a_device_that_refuses_the_rate_or_channels_is_opened_with_its_own(plug_in):
    plug_in(card("Interface", WASAPI, inputs=2, rate=96000), SPEAKERS)
    notes = []
    wiring = between(None, None, Request(16000), notes.append).wiring
    assert (wiring.input, wiring.output) == (
        portaudio.Port(0, 96000, 2),
        portaudio.Port(1, 44100, 2),
    )
    assert wiring.picked == (0,)
    assert notes == ["the microphone refuses 16000 Hz, so it runs at 96000 Hz."]
    with pytest.raises(LivederevError, match="no input 3"):
        between(None, None, Request(input_channel=3), notes.append)


@pytest.mark.realtime
def test_a_microphone_with_a_steady_delay_of_its_own_is_opened_once(plug_in):
    system = plug_in(HEADSET, SPEAKERS, input_delay=0.035)
    with LiveStream(config=UNCHANGED) as stream:
        stream.wait(3)
        wait_until(lambda: is_heard(system), 1)
        assert stream.status.delay_ms - stream.status.margin_ms == pytest.approx(24 + 35, abs=10)
    assert [stream.closed for stream in system.opened] == [True, True]


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("gone", "name"), [(HEADSET, "Headset (2- USB Audio)"), (SPEAKERS, SPEAKERS["name"])]
)
def test_a_replugged_device_is_found_again_by_its_name(plug_in, gone, name):
    system = plug_in(HEADSET, WEBCAM, SPEAKERS)
    with LiveStream("headset", config=UNCHANGED) as stream:
        wait_until(lambda: is_heard(system), 3)
        system.plugged.remove(gone)  # so that another has its number
        wait_until(lambda: f"{gone['name']} is gone" in str(stream.status.trouble), 3)
        system.plugged += [card("Television", WASAPI, outputs=2), gone | {"name": name}]
        wait_until(lambda: is_heard(system) and not stream.status.trouble, 4)
    assert {stream.card["name"] for stream in system.opened} == {
        HEADSET["name"], SPEAKERS["name"], name
    }  # fmt: skip


@pytest.mark.realtime
def test_a_loudspeakers_input_comes_at_the_microphones_rate_and_may_be_unplugged(
    plug_in, monkeypatch, caplog
):
    system, blocks = plug_in(HEADSET, STEREO_MIX, CABLE), []
    stream = LiveStream("headset", loudspeaker="mix")
    stream.processor.bypass, process = True, stream.processor.process
    monkeypatch.setattr(stream.processor, "process", lambda *b: blocks.append(b) or process(*b))
    with stream:
        stream.wait(3)
        heard, played = (np.concatenate(sound) for sound in zip(*blocks[:], strict=True))
        assert len(played) == pytest.approx(len(heard), rel=0.04)  # or it would be 8% less
        assert played[-1] == pytest.approx([0.1, 0.1], abs=1e-3)
        assert caplog.messages == []
        system.plugged.remove(STEREO_MIX)
        wait_until(lambda: stream.status.echo_trouble, 3)
        wait_until(lambda: is_heard(system), 1)
        system.plugged.append(STEREO_MIX)
        wait_until(lambda: not stream.status.echo_trouble, 4)
    assert "the voice goes on" in caplog.text and "no sound" not in caplog.text
    assert all(opened.closed for opened in system.opened)


@pytest.mark.parametrize(
    ("recording", "playing", "is_own"),
    [
        ("Stereo Mix (Realtek)", "Speakers (Realtek)", True),
        ("Stereo Mix (Realtek High Defini", "Speakers (Realtek High Definition Audio)", True),
        ("Speakers (Realtek) [Loopback]", "Speakers (Realtek)", True),
        ("BlackHole 2ch", "BlackHole 2ch", True),
        ("CABLE Output (VB-Audio Virtual Cable)", CABLE["name"], True),
        ("Stereo Mix (Realtek)", CABLE["name"], False),
        ("BlackHole 16ch", "BlackHole 2ch", False),
        ("CABLE-A Output (VB-Audio Cable A)", CABLE["name"], False),
        ("USB Audio Interface", "USB Audio Interface", False),
    ],
)
def test_a_loudspeaker_that_is_known_to_be_the_output_is_refused(
    plug_in, recording, playing, is_own
):
    plug_in(HEADSET, card(recording, WASAPI, inputs=2), card(playing, WASAPI, outputs=2))
    request = Request(cancel_echo=True, loudspeaker=1)
    if is_own:
        with pytest.raises(LivederevError, match=r"own output.*Give --output-device"):
            between(0, 2, request, print)
    else:
        assert between(0, 2, request, print).find_loudspeaker().label == recording


def test_the_microphone_is_refused_as_its_own_loudspeaker(plug_in):
    plug_in(*WINDOWS)
    with pytest.raises(LivederevError, match="is the microphone"):
        LiveStream("usb", loudspeaker="usb")


@pytest.mark.parametrize("frozen", [False, True])
def test_portaudio_is_not_restarted_under_a_stream_of_the_programs_own(plug_in, frozen):
    system = plug_in(SPEAKERS)
    own = system.RawOutputStream(0, 44100, 2, "float32", 0, 0.1, None)
    system.plugged.append(HEADSET)
    if frozen:
        gc.freeze()
    try:
        portaudio.rescan()
        assert (system.listed, bool(gc.get_freeze_count())) == ([SPEAKERS], frozen)
    finally:
        gc.unfreeze()
    own.close(True)
    portaudio.rescan()
    assert system.listed == [SPEAKERS, HEADSET]


@pytest.mark.realtime
@pytest.mark.parametrize("level", [0.0, 1e-5])
def test_on_a_mac_a_microphone_of_pure_silence_is_taken_for_a_missing_permission(
    plug_in, monkeypatch, caplog, level
):
    system = plug_in(HEADSET, SPEAKERS, level=level)
    monkeypatch.setattr(supervisor, "sys", types.SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(supervisor, "ALL_ZEROS_SECONDS", 0.3)
    with LiveStream(config=UNCHANGED) as stream:
        wait_until(lambda: system.opened and not stream._supervisor._may_lack_permission)
    assert caplog.text.count("Privacy & Security, Microphone") == (level == 0)


def test_a_speaker_that_stops_taking_sound_is_reported(plug_in):
    system = plug_in(HEADSET, SPEAKERS)
    with LiveStream(config=UNCHANGED) as stream:
        stream.wait(1)
        system.opened[-1]._runs_dry_at = time.monotonic() + 5
        wait_until(lambda: "stopped taking sound" in str(stream.status.trouble), 5)


def test_what_the_processor_held_from_a_wrong_microphone_is_never_played(plug_in):
    plug_in(HEADSET, SPEAKERS)
    capture, played = LiveStream(config=Config(strength=0.5))._supervisor.capture, []
    capture.send = played.append

    def hear(sound):
        capture.muted = False
        for piece in sound.astype("f4").reshape(-1, capture.piece_frames):
            capture(piece.tobytes(), len(piece), types.SimpleNamespace(inputBufferAdcTime=0), None)

    wrong = np.random.default_rng(0).standard_normal(20 * capture.piece_frames)
    hear(wrong)
    assert np.abs(played[-1]).max() > 0.1
    played.clear()
    capture.mute_and_discard()
    hear(0 * wrong)
    assert len(played) == 20 and np.abs(played).max() < 1e-6
    hear(wrong)
    assert np.abs(played[-1]).max() > 0.1
