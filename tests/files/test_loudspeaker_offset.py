"""A loudspeaker whose file is out of step with the microphone's, or is the wrong one."""

import itertools
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal
from scipy.signal import resample_poly

from livederev import Config, dereverberate
from livederev.files.common.audio import Description, Source
from livederev.files.loudspeaker.offset import is_in_step, shortest_delay
from support.calls import during, echo_of, removed, talker, voice_kept, with_hiss
from support.films import as_played, film, fingerprint
from support.programs import ffmpeg, livederev
from support.signals import RATE, guitar, in_room, noise, speech, tone

NO_ECHO = "no echo was found"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def later(sound, seconds):
    """With silence ahead of it, or without its start."""
    frames = round(seconds * RATE)
    return np.pad(sound, (frames, 0)) if frames >= 0 else sound[-frames:]


def source(sound, rate=RATE):
    sound = sound.reshape(len(sound), -1)
    return Source(Description(rate, sound.shape[1], "DOUBLE"), iter(np.array_split(sound, 23)))


def delay_of(microphone, far):
    return shortest_delay(source(microphone), source(far), lambda: None)


def near_talker(seconds):
    return in_room(talker("awb", seconds), 0.4, seed=5)


def write_call(delay, microphone="mic.wav", loudspeaker="far.wav"):
    """The far talker speaks from the first sample of one file. Returns the microphone's last 6 s.

    The near talker joins in for the last 2 of those.
    """
    far = talker("rms", 6)
    heard = with_hiss(echo_of(far, late=0) + in_room(talker("slt", 6, start=4), 0.3))
    soundfile.write(microphone, later(heard, max(delay, 0)), RATE, "DOUBLE")
    soundfile.write(loudspeaker, later(far, max(-delay, 0)), RATE, "DOUBLE")
    return heard


def assert_cancelled_from_the_first_word(heard, out):
    """As well as with files that are in step, and with the voice where it was."""
    far, dry = talker("rms", 6), talker("slt", 6, start=4)
    in_step = dereverberate(
        later(heard, 0.1), RATE, Config(cancel_echo=True), loudspeaker=np.pad(far, (0, RATE // 10))
    )
    out, in_step = out[-len(heard) :], in_step[-len(heard) :]
    assert removed(heard, out, 0, 1) > max(removed(heard, in_step, 0, 1) - 6, 10)
    assert removed(heard, out, 1, 4) > 25
    assert voice_kept(dry, out, 4) > voice_kept(dry, in_step, 4) - 0.05


@pytest.mark.parametrize("delay", [-10, -0.02, 0.6, 3.3, 11.4])
def test_either_file_may_start_first(command, delay):
    heard = write_call(delay)
    assert command("mic.wav", "out.wav", "--loudspeaker", "far.wav") == ""
    assert soundfile.info("out.wav").frames == soundfile.info("mic.wav").frames
    assert_cancelled_from_the_first_word(heard, soundfile.read("out.wav")[0])


@pytest.mark.parametrize("delay", [0, 0.48])
def test_files_that_are_in_step_are_not_shifted(command, delay):
    write_call(delay)
    command("mic.wav", "out.wav", "--loudspeaker", "far.wav")
    heard, far = (soundfile.read(name)[0] for name in ("mic.wav", "far.wav"))
    far = np.pad(far, (0, len(heard) - len(far)))
    expected = dereverberate(heard, RATE, Config(cancel_echo=True), loudspeaker=far)
    assert_array_equal(soundfile.read("out.wav")[0], expected)


@pytest.mark.parametrize("delay", [-0.02, 2])
def test_a_channel_is_aligned_too(command, delay):
    heard = write_call(delay)
    ffmpeg("-i", "mic.wav", "-i", "far.wav", "-filter_complex", "[1]apad[f];[f][0]amerge", "in.wav")
    assert command("in.wav", "out.wav", "--loudspeaker-channel", 1) == ""
    assert soundfile.info("out.wav").frames == soundfile.info("in.wav").frames
    assert_cancelled_from_the_first_word(heard, soundfile.read("out.wav")[0])


def test_each_file_of_a_folder_has_its_own_offset_or_note(command):
    for name in ("mics", "fars"):
        os.mkdir(name)
    for name, delay in (("early", -4), ("late", 4), ("wrong", 0)):
        heard = write_call(delay, f"mics/{name}.wav", f"fars/{name}.wav")
    soundfile.write("fars/wrong.wav", talker("awb", 6), RATE)
    note, summary = command("mics", "out", "--loudspeaker", "fars", "--jobs", 1).splitlines()
    assert f"wrong.wav: {NO_ECHO}" in note and "3 done, 0 failed" in summary
    for name in ("early", "late"):
        assert_cancelled_from_the_first_word(heard, soundfile.read(f"out/{name}.wav")[0])


def test_a_trimmed_video_counts_from_where_it_starts_to_play(command):
    heard = write_call(3)
    film("whole.mp4", "-map", 0, "-map", 2, "-b:a", "96k", seconds=9, inputs=("-i", "mic.wav"))
    ffmpeg("-ss", 0.7, "-i", "whole.mp4", "-c", "copy", "in.mp4")
    ffmpeg("-i", "far.wav", "-ar", 44100, "-ac", 2, "far.flac")
    assert command("in.mp4", "out.mp4", "--loudspeaker", "far.flac") == ""
    assert fingerprint("out.mp4") == fingerprint("in.mp4")
    assert removed(heard, later(as_played("out.mp4"), -2.3), 1, 3.5) > 15


def test_the_wrong_file_gets_a_note_and_the_same_output_as_ever(command):
    heard, wrong = write_call(0), talker("awb", 6)
    soundfile.write("far.wav", wrong, RATE, "DOUBLE")
    (said,) = command("mic.wav", "out.wav", "--loudspeaker", "far.wav").splitlines()
    assert NO_ECHO in said and "headphones" in said and "within 10 s" in said
    expected = dereverberate(heard, RATE, Config(cancel_echo=True), loudspeaker=wrong)
    assert_array_equal(soundfile.read("out.wav")[0], expected)


def test_a_pipe_that_is_out_of_step_gets_a_note():
    write_call(-3)
    arguments = ("process", "-", "out.wav", "--loudspeaker", "far.wav")
    said = livederev(*arguments, stdin=Path("mic.wav").read_bytes()).stderr
    assert NO_ECHO in said and "save both to files" in said


def chimes(*starts):
    chime = 2 * tone(880, 0.6) * np.exp(-7 * np.arange(round(0.6 * RATE)) / RATE)
    return sum(
        np.resize(np.pad(later(chime, start), (0, 12 * RATE)), 12 * RATE) for start in starts
    )


FAR_ENDS = {
    # Each with the error that is allowed: a room smears a tone's start.
    "speech": (lambda: talker("rms", 12), 0.005),
    "music": (lambda: guitar(12, 0.4), 0.005),
    "a loop": (lambda: np.tile(guitar(2, 0.25), 6), 0.005),
    "one chime": (lambda: chimes(5.3), 0.15),
    "chimes": (lambda: chimes(1, 2.5, 4, 5.5, 7, 8.5, 10), 0.15),
    "a ring tone": (lambda: tone(440, 12) * (np.arange(12 * RATE) / RATE % 3 > 1.8), 0.15),
}


@pytest.mark.parametrize("kind", FAR_ENDS)
def test_any_far_end_is_found_under_double_talk_and_not_where_it_is_missing(kind):
    make, error = FAR_ENDS[kind]
    far, near = make(), with_hiss(near_talker(18))
    heard = np.pad(echo_of(far, late=0), (5 * RATE, RATE)) + near
    for delay in (0.2, 5, -4):
        assert delay_of(heard, later(far, 5 - delay)) == pytest.approx(delay, abs=error)
    assert delay_of(near, far) is None


def test_a_steady_tone_which_matches_at_any_delay_stays_in_step():
    assert is_in_step(delay_of(with_hiss(echo_of(tone(440, 12))), tone(440, 12)))


def test_mains_hum_and_a_dc_offset_on_both_sides_do_not_blur_the_delay():
    far, hum = later(talker("rms", 6), 6), tone(100, 12) / 20 + 0.3
    assert delay_of(with_hiss(echo_of(far, late=0.01)) + hum, far + hum) == pytest.approx(
        0.01, abs=0.002
    )


def test_the_near_talkers_own_echo_in_the_far_end_is_not_taken_for_its_source():
    far_turn = np.arange(12 * RATE) / RATE % 6 < 3
    near = with_hiss(near_talker(12) * ~far_turn)
    far = talker("rms", 12) * far_turn + 0.1 * later(near, 0.3)[: len(near)]
    assert delay_of(near, far) is None


def test_the_far_end_may_hiss_for_its_first_minutes():
    far = later(talker("rms", 12), 150) + noise(162 * RATE) / 500
    heard = np.resize(near_talker(12), len(far)) + later(echo_of(talker("rms", 12), late=0), 150)
    assert delay_of(heard, later(far, 7)) == pytest.approx(-7, abs=0.005)


def test_a_clock_that_drifts_by_500_ppm():
    far = talker("rms", 12)
    assert delay_of(with_hiss(echo_of(far, late=2, ppm=500)), far) == pytest.approx(2, abs=0.02)


def test_an_echo_that_starts_in_step_and_jumps_ahead_of_its_source_minutes_later(command):
    voices = np.concatenate([speech(voice) for voice in ("rms", "slt", "awb", "kal16")])
    far = np.resize(voices * 0.05 / voices.std(), 150 * RATE)
    echo = echo_of(far, late=0.05)
    heard = with_hiss(np.concatenate([during(echo, 0, 90), during(echo, 90.15)]))
    soundfile.write("mic.wav", heard, RATE, "FLOAT")
    soundfile.write("far.wav", far, RATE, "FLOAT")
    command("mic.wav", "out.wav", "--loudspeaker", "far.wav")
    out = soundfile.read("out.wav")[0]
    assert removed(heard, out, 2, 90) > 25 and removed(heard, out, 100) > 25


@pytest.mark.parametrize(("ours", "theirs"), [(8000, 44100), (11025, 192000)])
def test_any_rates_with_channels_that_cancel_and_samples_that_are_not_numbers(ours, theirs):
    far = talker("rms", 5)
    heard = resample_poly(echo_of(far, late=1), ours, RATE)
    played = np.outer(resample_poly(far, theirs, RATE), [1, -1])
    heard[99], played[999] = np.nan, np.inf
    found = shortest_delay(source(heard, ours), source(played, theirs), lambda: None)
    assert found == pytest.approx(1, abs=0.002)


def test_its_memory_does_not_grow_with_the_call():
    far = talker("rms", 24)
    heard = echo_of(far)

    def peak(repeats):
        sides = (
            Source(
                Description(RATE, 1, "DOUBLE"),
                itertools.chain.from_iterable([np.split(sound[:, None], 24)] * repeats),
            )
            for sound in (heard, far)
        )
        tracemalloc.start()
        assert shortest_delay(*sides, lambda: None) == pytest.approx(0.1, abs=0.005)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(40) < 1.2 * peak(5)
