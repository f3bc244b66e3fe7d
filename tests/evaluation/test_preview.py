"""`livederev report` on an excerpt: where it lies, how it sounds, and what it costs."""

import base64
import io
import re
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal
from scipy.signal import resample_poly

from livederev import Config, dereverberate
from livederev.cli.main import _run
from livederev.evaluation.levels import Meter
from livederev.files.common import speakers
from livederev.files.ffmpeg import library
from livederev.files.reading.excerpt import open_excerpt
from support.converting import process
from support.films import HOLE, film, join, voice
from support.listening import lag
from support.programs import ffmpeg, livederev, need
from support.signals import RATE, decibels, in_room, noise, reverberant, speech


@pytest.fixture(autouse=True)
def episode(tmp_path, monkeypatch):
    """Three talkers in one room, twice over: 70 s."""
    monkeypatch.chdir(tmp_path)
    talk = np.resize(np.concatenate([speech(name) for name in (None, "rms", "slt")]), 70 * RATE)
    sound = (in_room(talk) + noise(len(talk)) / 300).astype(np.float32)
    soundfile.write("episode.wav", sound, RATE, "FLOAT")
    return sound


@pytest.fixture
def report(capsys):
    def run(*arguments, status=0):
        found = _run(["report", *map(str, arguments), "--output", "page.html"])
        said = capsys.readouterr().err
        assert found == status and "LIVEDEREV_DEBUG" not in said, said
        assert status == 0 or not Path("page.html").exists()
        return said

    return run


def played():
    """The page's before and after."""
    sound = re.search(r'plain">([^<]+)', Path("page.html").read_text())[1]
    return soundfile.read(io.BytesIO(base64.b64decode(sound)))[0].T


def shown(row):
    cells = re.search(f"{row}<small>.*?</small><td>(.*?)<td>(.*?)<", Path("page.html").read_text())
    return [float(cell) for cell in cells.groups()]


def error_db(sound, expected):
    """At equal levels, as the page plays them."""
    sound, expected = ((x - x.mean()) / x.std() for x in (sound, expected))
    return decibels(sound - expected)


def by_ffmpeg(name):
    """Its loudness and its peak."""
    need("ffmpeg")
    command = ["ffmpeg", "-i", name, "-af", "ebur128=peak=sample", "-f", "null", "-"]
    log = subprocess.run(command, capture_output=True, check=True, text=True).stderr
    return [float(re.findall(rf"{key}: +(\S+)", log)[-1]) for key in (" I", "Peak")]


def excerpt(name, start, seconds):
    with open_excerpt(Path(name), start, seconds, 0, print) as source:
        return np.concatenate(list(source.blocks))[:, 0], source.description.rate


def test_a_preview_is_the_first_20_s_as_process_gives_them(episode):
    livederev("report", "episode.wav", "--output", "page.html", "--depth", 0.5, "--keep-loudness")
    whole = dereverberate(episode, RATE, Config(depth=0.5, keep_loudness=True))
    for side, heard, expected in zip((0, 1), played(), (episode, whole), strict=True):
        assert error_db(heard, expected[: 20 * RATE]) < -60
        soundfile.write("expected.wav", expected[: 20 * RATE], RATE, "FLOAT")
        levels = [shown(row)[side] for row in ("Loudness", "Peak")]
        assert levels == pytest.approx(by_ffmpeg("expected.wav"), abs=0.15)
    assert "--depth=0.5 --keep-loudness" in Path("page.html").read_text()


def test_the_lead_in_makes_an_excerpt_sound_as_it_does_in_the_whole(episode, report):
    report("episode.wav", "--start", 60.003, "--duration", 4)
    part = slice(round(60.003 * RATE), round(64.003 * RATE))
    (before, after), whole = played(), dereverberate(episode, RATE)[part]
    assert error_db(before, episode[part]) < -60
    assert error_db(after, whole) < min(
        -18, error_db(dereverberate(episode[part], RATE), whole) - 6
    )
    assert ">60.0 s<" in Path("page.html").read_text()


def test_with_an_after_all_three_files_are_cut_alike(episode, report):
    ffmpeg("-i", "episode.wav", "-af", "areverse", "-ar", 48000, "after.flac")
    report("episode.wav", "after.flac", "--reference", "episode.wav", "--start", 66)
    before, after = resample_poly(played(), 1, 3, axis=1)
    assert error_db(before, episode[66 * RATE :]) < -30
    assert error_db(after, episode[::-1][66 * RATE :]) < -30
    assert "<td>35.00<td>" in Path("page.html").read_text()  # fwSegSNR's ceiling


def test_the_limit_is_on_the_excerpt_and_not_on_the_file(report):
    ffmpeg("-stream_loop", 9, "-i", "episode.wav", "-ar", 8000, "long.wav")
    assert "--start and --duration" in report("long.wav", "long.wav", status=1)
    assert "--start and --duration" in report("long.wav", "long.wav", "--start", 50, status=1)
    assert "at most 600 s" in report("long.wav", "--duration", 601, status=2)
    assert "ends at 700.0 s" in report("long.wav", "--start", 697)
    assert played().shape == (2, 3 * 8000)


@pytest.mark.parametrize("suffix", ["wav", "flac", "mp3", "m4a"])
@pytest.mark.parametrize("start", [70.5, 5000])
def test_a_start_beyond_the_end_gives_the_length(report, suffix, start):
    ffmpeg("-i", "episode.wav", "-t", 70, f"in.{suffix}")
    said = report(f"in.{suffix}", "--start", start, status=1)
    assert re.search(rf"lasts 70\.\d s, so there is nothing at {start} s", said)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("episode.wav", "--depth", 0.5), "would change nothing"),
        (("--cancel-echo",), "no loudspeaker"),
        (("--start", -1), "--start"),
        (("--start", "nan"), "--start"),
        (("--start", "inf"), "--start"),
        (("--start", "1:30"), "in seconds"),
        (("--duration", 0), "--duration"),
        (("--depth", 7), "depth"),
    ],
    ids=str,
)
def test_what_cannot_act_is_wrong_usage(report, arguments, words):
    assert words in report("episode.wav", *arguments, status=2)


def test_a_silent_excerpt_points_to_another_start(report):
    soundfile.write("late.wav", np.pad(speech(), (25 * RATE, 0)), RATE)
    assert "another --start" in report("late.wav", status=1)


def test_an_array_is_previewed_with_all_its_microphones(report):
    pair = np.transpose([in_room(speech(), seed=seed) for seed in (0, 1)]).astype(np.float32)
    soundfile.write("pair.wav", pair, RATE, "FLOAT")
    report("pair.wav", "--array", "--duration", 4)
    whole = dereverberate(pair, RATE, Config(array=True))
    assert error_db(played()[1], whole[: 4 * RATE, 0]) < -60


def test_a_pipe_is_read_up_to_the_excerpt(episode):
    arguments = ("report", "/dev/stdin", "--start", 40, "--duration", 2, "--output", "page.html")
    livederev(*arguments, stdin=ffmpeg("-i", "episode.wav", "-ac", 2, "-f", "wav", "-"))
    assert error_db(played()[0], episode[40 * RATE : 42 * RATE]) < -50


SOUND_FILES = ["wav", "flac", "aiff", "mp3", "ogg", "opus", "m4a", "aac", "mka", "wma", "adpcm.wav"]


@pytest.mark.parametrize("suffix", [*SOUND_FILES, "mp4", "mkv", "webm", "ts"])
def test_seeking_finds_the_place_that_process_gives(suffix):
    name = f"in.{suffix}"
    if suffix in SOUND_FILES:
        codec = ("-c:a", "adpcm_ms") * suffix.startswith("adpcm")
        ffmpeg("-i", voice(11), *codec, name)
    else:
        film(name, "-af", HOLE.format(2, 3), offset=0.3, seconds=11)
    process(name, "whole.wav", strength=0)
    whole = soundfile.read("whole.wav")[0]
    for start in (0, 2.7, 7.77):
        sound, rate = excerpt(name, start, 2)
        expected = whole[round(start * rate) :][: 2 * rate]
        assert len(sound) == len(expected)
        # Matroska's and ASF's timestamps count in milliseconds.
        slack = 0.002 * rate if suffix in ("mka", "wma", "mkv", "webm") else 0
        assert abs(lag(sound[rate:], np.r_[np.zeros(200), expected[rate:]]) - 200) <= slack


def test_the_second_of_two_joined_files_is_found_too():
    ffmpeg("-i", "episode.wav", "-t", 5, "one.wav")
    sound, _ = excerpt(join("two.wav", "one.wav", "one.wav"), 7, 1)
    assert_array_equal(sound, soundfile.read("one.wav")[0][2 * RATE : 3 * RATE])


@pytest.mark.parametrize("suffix", ["wav", "mp3", "opus", "m4a", "mka"])
def test_the_work_depends_on_the_excerpt_and_not_on_the_file(report, monkeypatch, suffix):
    ffmpeg("-i", "episode.wav", f"short.{suffix}")
    ffmpeg("-stream_loop", 29, "-i", f"short.{suffix}", "-c", "copy", f"long.{suffix}")
    report("episode.wav", "--duration", 1)  # imports take memory too

    def counted(*arguments, real=library.packets):
        for packet in real(*arguments):
            costs[-1][0] += packet.size
            yield packet

    monkeypatch.setattr(library, "packets", counted)
    costs = []
    for name, start in (("short", 50), ("long", 2000)):
        costs.append([0])
        tracemalloc.start()
        report(f"{name}.{suffix}", "--start", start, "--duration", 2)
        costs[-1].append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert costs[0][0] and costs[1] == pytest.approx(costs[0], rel=0.2)


@pytest.mark.parametrize(("rate", "layout"), [(8000, "mono"), (44100, "stereo"), (48000, "5.1")])
def test_loudness_and_peak_are_those_of_ffmpegs_meter(rate, layout):
    channels = {"mono": 1, "stereo": 2, "5.1": 6}[layout]
    talk = np.r_[reverberant(4, rate), np.zeros(2 * rate), reverberant(4, rate) / 10]
    sound = np.transpose([np.roll(talk, 999 * c) * (c + 1) / channels for c in range(channels)])
    form = ("-f", "f64le", "-ar", rate, "-ac", channels, "-channel_layout", layout)
    ffmpeg(*form, "-i", "-", "-c:a", "pcm_f32le", "in.wav", stdin=sound.tobytes())
    meter = Meter(rate, speakers.positions(speakers.usual_mask(channels), channels))
    for block in np.array_split(sound, 137):
        meter.add(block)
    assert meter.levels() == pytest.approx(by_ffmpeg("in.wav"), abs=0.15)


def test_a_peak_over_full_scale_is_pointed_out(report):
    for gain, warned in ((0, False), (20, True)):
        report("episode.wav", "--duration", 2, "--gain", gain)
        assert ("over full scale" in Path("page.html").read_text()) == warned
        assert (shown("Peak")[1] > 0) == warned
