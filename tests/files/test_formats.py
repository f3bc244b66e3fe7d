"""Whatever people bring comes out with its length, timing, form and tags."""

import os
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from livederev import LivederevError, dereverberate, factorize
from livederev.files.formats import sndfile, wav_header
from support.converting import decoded, probed, process
from support.listening import lag
from support.programs import ffmpeg, livederev, run
from support.signals import RATE, noise

pytestmark = pytest.mark.usefixtures("talk")

WAV_CODECS = ["u8", "s16le", "s24le", "s32le", "f32le", "f64le", "mulaw", "alaw"]
LOSSLESS = {
    **{f"{codec}.wav": ["-c:a", f"pcm_{codec}"] for codec in WAV_CODECS},
    "rf64.wav": ["-rf64", "always"],
    "16.flac": [],
    "24.FLAC": ["-sample_fmt", "s32"],
    "16.aiff": [],
    "24.aif": ["-c:a", "pcm_s24be"],
    "mulaw.au": ["-c:a", "pcm_mulaw"],
    "5.1.wav": ["-ac", 6, "-ar", 44100],
}
LOSSY = {
    "vorbis.ogg": [],
    "opus.ogg": ["-c:a", "libopus"],
    "talk.opus": ["-ar", 48000],
    "16k.mp3": [],
    "44k.mp3": ["-ar", 44100, "-q:a", 3],
}
FORM = ("codec_name", "sample_rate", "channels", "sample_fmt", "bits_per_raw_sample")


def form(path):
    track = probed(path)
    return [track.get(key) for key in FORM]


@pytest.mark.parametrize("name", LOSSLESS)
def test_at_strength_0_a_lossless_file_comes_back_as_it_was(name):
    ffmpeg("-i", "talk.wav", "-af", "volume=0.9", *LOSSLESS[name], name)
    assert process(name, f"out-{name}", strength=0) == ""
    assert form(f"out-{name}") == form(name)
    assert_array_equal(decoded(f"out-{name}"), decoded(name))


@pytest.mark.parametrize("name", LOSSY)
def test_a_lossy_file_keeps_its_codec_length_and_timing(name):
    ffmpeg("-i", "talk.wav", *LOSSY[name], name)
    assert process(name, f"out-{name}", strength=0) == ""
    assert form(f"out-{name}") == form(name)
    before, after = (soundfile.read(path)[0][:, 0] for path in (name, f"out-{name}"))
    assert (len(after), lag(before, after)) == (len(before), 0)
    assert np.corrcoef(before, after)[0, 1] > 0.95


@pytest.mark.parametrize("options", [[], ["-q:a", 4, "-write_xing", 0]], ids=["16k", "no-xing"])
def test_mp3_is_read_whole_and_undamaged_even_without_ffmpeg(monkeypatch, options):
    soundfile.write("loud-start.wav", np.r_[noise(RATE), noise(5 * RATE) / 1000], RATE)
    ffmpeg("-i", "loud-start.wav", "-metadata", f"comment={'x' * 100000}", *options, "in.mp3")
    expected = decoded("in.mp3")
    monkeypatch.setenv("PATH", "")
    assert "truncated" not in process("in.mp3", "out.wav", strength=0)
    assert_allclose(soundfile.read("out.wav")[0], expected, atol=1e-4)


@pytest.mark.parametrize("name", ["talk.m4a", "talk.webm", "film.mp4", "-a:b c.mkv"])
def test_other_formats_and_video_are_read_with_no_ffmpeg_installed(monkeypatch, name):
    picture = [] if name.startswith("talk") else ["-f", "lavfi", "-i", "color=s=16x16:d=3"]
    ffmpeg(*picture, "-i", "talk.wav", "-metadata", "title=Été", f"file:{name}")
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        assert "becomes 16-bit" in process(name, "out.wav", strength=0)
    assert_allclose(decoded("out.wav"), decoded(f"file:{name}"), atol=1e-4)
    assert probed("out.wav")["tags"]["title"] == "Été"


@pytest.mark.parametrize(
    ("name", "subtype"),
    [
        ("in.caf", "ALAC_24"),
        ("in.flac", "PCM_S8"),
        ("in.wav", "G721_32"),
        ("in.wav", "NMS_ADPCM_16"),
        ("in.aiff", "DWVW_16"),
        ("in.mat5", "DOUBLE"),
        ("in.ogg", "VORBIS"),
    ],
)
def test_what_libsndfile_writes_is_read_as_it_reads_it(name, subtype):
    soundfile.write(name, noise(10_000), RATE, subtype)
    assert "damaged" not in process(name, "out.wav", strength=0)
    with sndfile._Sequential(name) as file:
        assert_allclose(soundfile.read("out.wav")[0], file.read(99_999), atol=1e-4)


def test_a_wav_behind_an_id3_tag(talk):
    Path("in.wav").write_bytes(b"ID3\3\0\0\0\0\0\x10" + bytes(16) + talk.read_bytes())
    process("in.wav", "out.wav", strength=0)
    assert_array_equal(decoded("out.wav"), decoded(talk))


@pytest.mark.parametrize("channels", [1, 32])
def test_the_samples_are_those_of_the_python_function(channels):
    audio = noise(RATE // 2, channels).astype(np.float32)
    soundfile.write("in.wav", audio, RATE, "FLOAT")
    process("in.wav", "out.wav")
    out = soundfile.read("out.wav", dtype="float32", always_2d=True)[0]
    assert_array_equal(out, dereverberate(audio, RATE))


def test_offline_is_algorithm_1_on_each_channel_and_has_a_limit():
    livederev("process", "--method", "paper", "--offline", "talk.wav", "out.wav")
    before, after = (soundfile.read(path, dtype="int16")[0] for path in ("talk.wav", "out.wav"))
    assert_array_equal(after[:, 1], factorize(before[:, 1], RATE).audio)
    with open("long.raw", "wb") as file:
        file.truncate(2 * 3600 * RATE)
    raw = ("--raw", "s16le", "--rate", RATE)
    refusal = livederev(
        "process", "--method=paper", "--offline", *raw, "long.raw", "o.wav", status=1
    )
    assert "limit" in refusal.stderr and "1250 s" in refusal.stderr


@pytest.mark.parametrize("frames", [0, 1, 580, 2000])
@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff", "ogg", "mp3"])
def test_files_of_no_frames_or_of_few(frames, suffix):
    soundfile.write("in.wav", noise(frames), RATE, "PCM_U8")
    process("in.wav", f"out.{suffix}")
    process(f"out.{suffix}", "back.wav")
    assert soundfile.info("back.wav").frames == frames


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "opus", "mp3"])
def test_text_tags_are_kept(suffix):
    tags = {"title": "Été 日本", "artist": "A; $(b)", "comment": "c", "date": "2020", "track": "3"}
    tags |= {"language": "fra"} if suffix == "wav" else {"composer": "-x=y"}
    ffmpeg(
        "-i",
        "talk.wav",
        *(w for t in tags.items() for w in ("-metadata", "=".join(t))),
        f"in.{suffix}",
    )
    assert process(f"in.{suffix}", f"out.{suffix}") == ""
    assert probed(f"out.{suffix}")["tags"].items() >= tags.items()
    assert soundfile.info(f"out.{suffix}").frames == soundfile.info(f"in.{suffix}").frames


def test_tags_cross_containers_and_those_that_cannot_are_named():
    ffmpeg("-i", "talk.wav", "-metadata", "title=Été", "-metadata", "mood=calm", "in.flac")
    assert "tags left out, as they cannot be written to WAV: mood" in process("in.flac", "out.wav")
    process("out.wav", "back.flac")
    assert probed("back.flac")["tags"]["title"] == "Été"


@pytest.mark.parametrize(
    ("subtype", "target", "becomes"),
    [
        ("FLOAT", "out.flac", "PCM_24"),
        ("ULAW", "out.flac", "PCM_16"),
        ("IMA_ADPCM", "o.wav", "PCM_16"),
    ],
)
def test_a_sample_format_that_does_not_fit_becomes_the_nearest_with_a_note(
    subtype, target, becomes
):
    soundfile.write("in.wav", noise(RATE), RATE, subtype)
    assert becomes in process("in.wav", target)
    assert soundfile.info(target).subtype == becomes


@pytest.mark.parametrize(
    ("rate", "channels", "target", "words"),
    [
        (44100, 1, "out.opus", "Opus cannot hold a rate of 44100"),
        (RATE, 3, "out.mp3", "at most 2 channels"),
        (RATE, 9, "out.flac", "at most 8 channels"),
        (RATE, 1, "out.wma", "End it in .wav"),
        (4000, 1, "out.wav", "8000 to 192000"),
        (RATE, 33, "out.wav", "1 to 32"),
    ],
)
def test_what_cannot_be_held_is_refused_with_the_reason(rate, channels, target, words):
    soundfile.write("in.wav", noise(100, channels), rate)
    with pytest.raises(LivederevError, match=words):
        process("in.wav", target)
    assert sorted(os.listdir()) == ["in.wav", "talk.wav"]


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "ULAW"])
@pytest.mark.parametrize("suffix", ["wav", "aiff"])
def test_integer_output_saturates(subtype, suffix):
    soundfile.write(f"in.{suffix}", noise(RATE), RATE, subtype)
    process(f"in.{suffix}", f"out.{suffix}", gain_db=40)
    wanted = (100 * dereverberate(soundfile.read(f"in.{suffix}")[0], RATE)).clip(-1, 1)
    assert_allclose(soundfile.read(f"out.{suffix}")[0], wanted, atol=0.03)


def test_bad_samples_are_counted_in_a_warning():
    soundfile.write("in.wav", np.r_[noise(999), np.nan, np.inf, 1e20], RATE, "FLOAT")
    assert "in.wav: 3 samples were NaN" in process("in.wav", "out.wav")
    assert np.abs(soundfile.read("out.wav")[0]).max() < 1


def test_a_wav_that_outgrows_its_header_becomes_rf64(monkeypatch):
    monkeypatch.setattr(wav_header, "MAX_RIFF_BYTES", 100_000)  # the real size is a benchmark
    process("talk.wav", "out.wav", strength=0)
    assert soundfile.info("out.wav").format == "RF64"
    assert_array_equal(decoded("out.wav"), decoded("talk.wav"))
    assert int(run("sox", "--i", "-s", "out.wav")) == 3 * RATE


@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff", "ogg", "mp3", "webm"])
def test_a_truncated_file_is_processed_as_far_as_it_goes_with_a_warning(suffix):
    ffmpeg("-stream_loop", 2, "-i", "talk.wav", f"whole.{suffix}")
    data = Path(f"whole.{suffix}").read_bytes()
    Path(f"cut.{suffix}").write_bytes(data[: len(data) * 2 // 3 + 1])
    assert f"cut.{suffix}: it is truncated" in process(f"cut.{suffix}", "out.wav")
    assert 4.5 < soundfile.info("out.wav").duration < 6.5


@pytest.mark.parametrize("content", [b"", b"Dear diary,\n" * 99, b"RIFF\0\0\0\0WAVEfmt "])
@pytest.mark.parametrize("name", ["letter.wav", "letter.flac", "letter.mp3"])
def test_something_that_is_not_audio_is_refused_by_name(content, name):
    Path(name).write_bytes(content)
    with pytest.raises(LivederevError, match=f"^{name}: it(s WAV header| is not audio)"):
        process(name, "out.wav")


@pytest.mark.parametrize(
    "name", ["-dash.WAV", "a b é 語 [red]'\".Flac", os.fsdecode(b"\xff.ogg"), "n" * 240 + ".wav"]
)
def test_any_file_name(name):
    process("talk.wav", name)
    livederev("process", name, f"-o{name}")
    process(f"-o{name}", "back.wav")
    assert soundfile.info("back.wav").frames == 3 * RATE
