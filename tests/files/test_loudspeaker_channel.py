"""`--loudspeaker-channel`: the output is the input without that channel, in every respect."""

import os
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from livederev import Config, dereverberate
from support.converting import decoded, probed
from support.films import film, fingerprint, streams
from support.programs import ffmpeg, livederev
from support.signals import RATE, decibels

SECOND = ("--loudspeaker-channel", 2)


@pytest.fixture(autouse=True)
def expected(call):
    """Of both.wav, whose second channel is the loudspeaker."""
    microphone, far = (sound.astype(np.float32) for sound in call)
    soundfile.write("both.wav", np.transpose([microphone, far]), RATE, "FLOAT")
    return dereverberate(microphone, RATE, Config(cancel_echo=True), loudspeaker=far)


def test_the_channel_and_its_echo_go(call, command, expected):
    assert command("both.wav", "out.wav", *SECOND) == ""
    assert_array_equal(soundfile.read("out.wav")[0], expected)
    far_alone = slice(2 * RATE, 3 * RATE)
    assert decibels(expected[far_alone]) < decibels(call[0][far_alone]) - 25


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_others_keep_their_order(call, command, number):
    microphones = np.transpose([call[0], call[0][::-1]])
    soundfile.write("in.wav", np.insert(microphones, number - 1, call[1], axis=1), RATE, "DOUBLE")
    command("in.wav", "out.wav", "--loudspeaker-channel", number, "--array")
    config = Config(cancel_echo=True, array=True)
    wanted = dereverberate(microphones, RATE, config, loudspeaker=call[1])
    assert_array_equal(soundfile.read("out.wav")[0], wanted)


def test_pipes_give_the_file_runs_samples():
    livederev("process", "both.wav", "file.wav", *SECOND)
    expected = decoded("file.wav")
    wav = ffmpeg("-i", "both.wav", "-c", "copy", "-f", "wav", "-")
    assert_array_equal(decoded(livederev("process", *SECOND, stdin=wav).stdout), expected)
    raw = ("--raw", "f32le", "--rate", RATE, "--channels", 2)
    out = livederev("process", *raw, *SECOND, stdin=ffmpeg("-i", "both.wav", "-f", "f32le", "-"))
    assert_array_equal(np.frombuffer(out.stdout, "<f4"), expected)


def test_in_a_folder_a_file_without_it_stops_no_other(command, expected):
    said = command(".", "out", *SECOND, status=1)
    assert "mic.wav: it has only one channel" in said and "1 done, 2 failed" in said
    assert os.listdir("out") == ["both.wav"]
    assert_array_equal(soundfile.read("out/both.wav")[0], expected)


@pytest.mark.parametrize(
    ("name", "number", "words"), [("both.wav", 3, "choose 1 to 2"), ("mic.wav", 1, "no microphone")]
)
def test_it_must_be_there_and_not_alone(command, name, number, words):
    assert words in command(name, "out.wav", "--loudspeaker-channel", number, status=1)
    assert not Path("out.wav").exists()


@pytest.mark.parametrize("where", ["both.wav", "."])
def test_its_only_copy_is_not_replaced(command, where):
    before = Path("both.wav").read_bytes()
    said = command(where, where, *SECOND, "--overwrite", status=1)
    assert "channel 2, the loudspeaker, would be lost" in said and "another name" in said
    assert Path("both.wav").read_bytes() == before


@pytest.mark.parametrize("suffix", ["wav", "flac"])
@pytest.mark.parametrize(
    ("layout", "number", "left"),
    [("5.1(side)", 4, "5.0(side)"), ("4.0", 3, "3.0(back)"), ("3.0", 1, "stereo")],
)
def test_the_others_keep_their_speakers(command, suffix, layout, number, left):
    ffmpeg("-i", "mic.wav", "-t", 0.5, "-af", f"aformat=s16:channel_layouts={layout}", "in.wav")
    assert command("in.wav", f"out.{suffix}", "--loudspeaker-channel", number) == ""
    assert probed(f"out.{suffix}").get("channel_layout", "stereo") == left


def test_what_is_left_of_stereo_is_not_for_one_side(command):
    ffmpeg(
        "-i", "both.wav", "-af", "channelmap=channel_layout=stereo", "-c:a", "pcm_s24le", "in.wav"
    )
    assert probed("in.wav")["channel_layout"] == "stereo"
    command("in.wav", "out.wav", *SECOND)
    assert probed("out.wav").get("channel_layout", "mono") == "mono"


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp3", "libmp3lame"), ("a.m4a", "ac3"), ("a.mka", "mp2")]
)
def test_each_channel_keeps_its_bit_rate(command, name, codec):
    ffmpeg("-i", "both.wav", "-ar", 48000, "-c:a", codec, "-b:a", "192k", name)
    command(name, f"out-{name}", *SECOND)
    found = probed(f"out-{name}")
    assert (found["channels"], found["bit_rate"]) == (1, "96000")


def test_metadata_that_lists_the_channels_goes_and_the_rest_stays(command):
    tracks = b"<TRACK_LIST>\n<TRACK_COUNT>2</TRACK_COUNT></TRACK_LIST>"
    chunks = {
        b"iXML": b"<BWFXML><TAKE>7</TAKE>" + tracks + b"</BWFXML>",
        b"chna": bytes(4),
        b"bext": b"Kitchen".ljust(602, b"\0"),
    }
    body = Path("both.wav").read_bytes()[8:]
    for name, data in chunks.items():
        body += name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)
    Path("take.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    (said,) = command("take.wav", "out.wav", *SECOND).splitlines()
    assert "iXML's list of tracks, the chna chunk" in said
    written = Path("out.wav").read_bytes()
    assert b"<BWFXML><TAKE>7</TAKE></BWFXML>" in written and chunks[b"bext"] in written
    assert b"chna" not in written


@pytest.mark.parametrize(("track", "channels"), [("all", [1, 1]), (2, [2, 1])])
def test_in_a_video_it_leaves_the_tracks_that_are_cleaned(command, track, channels):
    film("in.mp4", "-map", 0, "-map", 2, "-map", 2, seconds=4, inputs=("-i", "both.wav"))
    assert command("in.mp4", "out.mp4", "--track", track, *SECOND) == ""
    assert [stream["channels"] for stream in streams("out.mp4", "audio")] == channels
    assert fingerprint("out.mp4") == fingerprint("in.mp4")
