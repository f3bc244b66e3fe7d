"""`--loudspeaker`: a file or a pipe of its own, and a folder of them."""

import os
import pty
import select
import shutil
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from livederev import Config, dereverberate
from livederev.files.common.audio import Description, Source
from livederev.files.loudspeaker.timing import side_by_side
from support.converting import decoded
from support.films import as_played, film, fingerprint
from support.programs import LIVEDEREV, ffmpeg, livederev, run
from support.signals import RATE, decibels, tone

pytestmark = pytest.mark.usefixtures("call")

FAR_ALONE = slice(2 * RATE, 3 * RATE)  # once the echo has been learned
RAW = ("--raw", "f32le", "--rate", RATE)


def cleaned(microphone, played):
    return dereverberate(microphone, RATE, Config(cancel_echo=True), loudspeaker=played)


def read(path):
    return soundfile.read(path)[0]


def removed_db(microphone, out):
    """Beyond what goes with the room alone."""
    return decibels(dereverberate(microphone, RATE)[FAR_ALONE]) - decibels(out[FAR_ALONE])


def files():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def place(original, *names):
    for name in map(Path, names):
        name.parent.mkdir(parents=True, exist_ok=True)
        if name.suffix == ".flac":
            soundfile.write(name, read(original), RATE, "PCM_16")
        else:
            shutil.copy(original, name)


def damage_the_middle(name="bad.flac"):
    """Of a file that is longer than the microphone's, whose end would not have to be read."""
    ffmpeg("-stream_loop", 2, "-i", "far.wav", name)
    data = bytearray(Path(name).read_bytes())
    data[30000:34000] = bytes(4000)
    Path(name).write_bytes(data)
    return name


def test_a_file_gives_what_python_does_and_the_echo_goes(call, command):
    assert command("mic.wav", "out.wav", "--loudspeaker", "far.wav") == ""
    assert_array_equal(read("out.wav"), cleaned(*call))
    assert removed_db(call[0], read("out.wav")) > 20


@pytest.mark.parametrize("seconds", [0, 2.5, 9])
def test_a_shorter_one_ends_in_silence_and_a_longer_one_is_cut(call, command, seconds):
    microphone, far = call
    played = np.resize(far, round(seconds * RATE))
    soundfile.write("far.wav", played, RATE, "PCM_16")
    said = command("mic.wav", "out.wav", "--loudspeaker", "far.wav")
    assert (said == "") if seconds else ("signal is silent" in said)
    assert_array_equal(
        read("out.wav"), cleaned(microphone, np.pad(played, (0, 4 * RATE))[: 4 * RATE])
    )


def test_it_keeps_its_channels_whatever_the_microphones_are(call, command):
    microphones = np.transpose([call[0], call[0] / 2, -call[0]])
    played = np.transpose([call[1], call[1][::-1]])
    soundfile.write("mic.wav", microphones, RATE, "DOUBLE")
    soundfile.write("far.flac", played, RATE)
    command("mic.wav", "out.wav", "--loudspeaker", "far.flac")
    assert_array_equal(read("out.wav"), cleaned(microphones, played))


@pytest.mark.parametrize(("name", "rate"), [("hi.wav", 44100), ("a.mp3", 48000), ("a.m4a", 32000)])
def test_any_format_and_rate_will_do(call, command, name, rate):
    ffmpeg("-i", "far.wav", "-ar", rate, "-ac", 2, "-b:a", "256k", name)
    assert command("mic.wav", "out.wav", "--loudspeaker", name) == ""
    assert removed_db(call[0], read("out.wav")) > 20


@pytest.mark.parametrize("rates", [(16000, 44100), (48000, 8000), (8000, 192000), (192000, 8000)])
def test_resampling_shifts_nothing_and_keeps_the_end(rates):
    def source(sound, rate, cuts):
        return Source(Description(rate, 1, "DOUBLE"), iter(np.split(sound[:, None], cuts)))

    ours, theirs = rates
    fading = [tone(440, 1, rate) * np.sin(np.pi * np.arange(rate) / rate) for rate in rates]
    microphone = np.arange(2.0 * ours)
    pairs = side_by_side(source(microphone, ours, [1, 999]), source(fading[1], theirs, [0, 7, 50]))
    heard, played = zip(*((a, np.zeros_like(a) if b is None else b) for a, b in pairs), strict=True)
    assert list(map(len, heard)) == list(map(len, played))
    assert_array_equal(np.concatenate(heard)[:, 0], microphone)
    assert_allclose(np.concatenate(played)[:, 0], np.pad(fading[0], (0, ours)), atol=1e-5)


def test_in_a_trimmed_video_it_follows_what_is_played():
    audio, edits = Description(RATE, 1, None), ((1, 0, 1), (3, 1.5, 1))
    stored = Source(audio, iter([np.zeros((5 * RATE, 1))]), edits=edits)
    played = np.arange(1, 4 * RATE + 1.0)[:, None]
    pairs = side_by_side(stored, Source(audio, iter(np.array_split(played, 7))))
    silence = np.zeros((RATE, 1))
    expected = [silence, played[:RATE], silence, played[3 * RATE // 2 : 7 * RATE // 2]]
    assert_array_equal(np.concatenate([far for _, far in pairs]), np.concatenate(expected))


def test_both_count_from_the_start_of_their_files():
    def counting_from(lead):
        frames = np.arange(lead, 500.0)[:, None]
        return Source(Description(RATE, 1, "DOUBLE"), iter(np.split(frames, [9])), lead=lead)

    for ours, theirs in ((100, 30), (30, 100)):
        pairs = side_by_side(counting_from(ours), counting_from(theirs))
        heard, played = map(np.concatenate, zip(*pairs, strict=True))
        assert_array_equal(played, np.where(heard < theirs, 0, heard))


@pytest.mark.parametrize("rate", [RATE, 48000])
def test_its_nan_is_counted_under_its_own_name(call, command, rate):
    played = np.repeat(call[1], rate // RATE)
    played[[5, 900, 901]] = np.nan, np.inf, 1e300
    soundfile.write("far.wav", played, rate, "DOUBLE")
    (said,) = command("mic.wav", "out.wav", "--loudspeaker", "far.wav").splitlines()
    assert "far.wav: 3 samples were NaN" in said and np.isfinite(read("out.wav")).all()


def test_it_is_never_held_whole(command):
    soundfile.write("long.wav", np.zeros(2 * 60 * 48000, np.int16), 48000)
    soundfile.write("mic.wav", np.zeros(60 * 8000, np.int16), 8000)
    command("far.wav", "warm.wav", "--loudspeaker", "mic.wav")  # imports take memory too
    tracemalloc.start()
    command("mic.wav", "out.wav", "--loudspeaker", "long.wav")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < Path("long.wav").stat().st_size / 2


@pytest.mark.parametrize("codec", ["flac", "libvorbis"])  # Vorbis is written a track at a time
def test_each_track_of_a_video_has_it_from_its_start(call, command, codec):
    tracks = ("-map", 0, "-map", 2, "-map", 2, "-c:a", codec, "-b:a", "160k")
    film("in.mkv", *tracks, seconds=4, inputs=("-i", "mic.wav"))
    command("in.mkv", "out.mkv", "--track", "all", "--loudspeaker", "far.wav")
    assert fingerprint("out.mkv") == fingerprint("in.mkv")
    assert all(removed_db(call[0], as_played("out.mkv", track)) > 15 for track in (0, 1))
    os.mkfifo("pipe")
    said = command("in.mkv", "no.mkv", "--track", "all", "--loudspeaker", "pipe", status=1)
    Path("pipe").write_bytes(b"")
    assert "only once" in said and not Path("no.mkv").exists()


def test_of_a_loudspeakers_tracks_the_default_is_used(call, command):
    second = ("-disposition:a:0", 0, "-disposition:a:1", "default")
    ffmpeg("-i", "mic.wav", "-i", "far.wav", "-map", 0, "-map", 1, *second, "-c", "flac", "two.mka")
    assert "2 tracks" in command("mic.wav", "out.wav", "--loudspeaker", "two.mka")
    assert_array_equal(read("out.wav"), cleaned(*call))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--cancel-echo"], "--loudspeaker or --loudspeaker-channel"),
        (["--set", "cancel_echo=true"], "--no-cancel-echo"),
        (["--loudspeaker", "far.wav", "--loudspeaker-channel", 2], "Leave one out"),
        (["--loudspeaker", "far.wav", "--method", "paper"], "paper"),
    ],
)
def test_flags_that_do_not_add_up_are_wrong_usage(command, arguments, words):
    assert words in command("mic.wav", "out.wav", *arguments, status=2)
    assert not Path("out.wav").exists()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("gone.wav", "No such file"),
        ("text.wav", "not audio"),
        ("cut.wav", "truncated"),
        ("bad.flac", "damaged"),
    ],
)
@pytest.mark.parametrize("target", ["new.wav", "mic.wav"])
def test_a_bad_one_is_named_and_nothing_changes(command, name, words, target):
    Path("text.wav").write_text("no sound")
    Path("cut.wav").write_bytes(Path("far.wav").read_bytes()[:50000])
    if name == "bad.flac":
        damage_the_middle()
    before = files()
    (said,) = command(
        "mic.wav", target, "--loudspeaker", name, "--overwrite", status=1
    ).splitlines()
    assert f"its loudspeaker, {name}: " in said and words in said
    assert files() == before


@pytest.mark.parametrize("target", ["far.wav", "soft.wav", "hard.wav"])
def test_the_output_never_replaces_it(command, target):
    os.symlink("far.wav", "soft.wav")
    os.link("far.wav", "hard.wav")
    before = files()
    said = command("mic.wav", target, "--loudspeaker", "far.wav", "--overwrite", status=1)
    assert "would replace its loudspeaker" in said and files() == before


def test_nor_is_standard_output_appended_to_it():
    before = files()
    with open("far.wav", "ab") as same:
        livederev("process", "mic.wav", "--loudspeaker", "far.wav", stdout=same, status=1)
    assert files() == before


def test_the_microphone_may_be_replaced(call, command):
    command("mic.wav", "mic.wav", "--loudspeaker", "far.wav", "--overwrite")
    assert_array_equal(read("mic.wav"), cleaned(*call))


def test_either_may_come_through_standard_input(call):
    piped = livederev("process", "--loudspeaker", "far.wav", stdin=Path("mic.wav").read_bytes())
    assert_array_equal(decoded(piped.stdout), expected := cleaned(*call))
    from_sox = run("sox", "far.wav", "-t", "wav", "-")
    livederev("process", "mic.wav", "out.wav", "--loudspeaker", "-", stdin=from_sox)
    assert_array_equal(read("out.wav"), expected)


def test_but_not_both_nor_from_a_terminal():
    assert "both" in livederev("process", "--loudspeaker", "-", status=2).stderr
    ours, theirs = pty.openpty()
    arguments = ("process", "mic.wav", "out.wav", "--loudspeaker", "-")
    assert "terminal" in livederev(*arguments, stdin=theirs, status=2).stderr
    os.close(ours)
    os.close(theirs)


def test_a_piped_microphone_is_kept_when_the_loudspeaker_breaks_off(call):
    Path("cut.wav").write_bytes(Path("far.wav").read_bytes()[: 44 + 2 * 3 * RATE])
    arguments = ("process", "-", "out.wav", "--loudspeaker", "cut.wav")
    said = livederev(*arguments, stdin=Path("mic.wav").read_bytes(), status=1).stderr
    assert "cut.wav: it is truncated" in said and "output is whole" in said
    assert_array_equal(read("out.wav"), cleaned(call[0], np.pad(call[1][: 3 * RATE], (0, RATE))))


@pytest.mark.parametrize("name", ["far.raw", "far.wav", "far.flac", "wav-without-extension"])
def test_raw_describes_a_loudspeaker_that_has_no_header(call, command, name):
    microphone, far = (sound.astype("<f4") for sound in call)
    microphone.tofile("mic.raw")
    far.tofile("far.raw")
    place("far.wav", "far.flac", "wav-without-extension")
    assert command("mic.raw", "out.raw", *RAW, "--loudspeaker", name) == ""
    assert_array_equal(np.fromfile("out.raw", "<f4"), cleaned(microphone, far))


def test_sound_comes_out_while_both_pipes_are_open_and_the_loudspeakers_may_stay_so(call):
    microphone, far = (sound.astype("<f4") for sound in call)
    os.mkfifo("far")
    arguments = [*LIVEDEREV, "process", *map(str, RAW), "--loudspeaker", "far"]
    with (
        subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child,
        open("far", "wb", buffering=0) as loudspeaker,
    ):
        out = b""
        for start in range(0, RATE, RATE // 10):
            os.write(child.stdin.fileno(), microphone[start : start + RATE // 10])
            loudspeaker.write(far[start : start + RATE // 10])
            while len(out) < 4 * (start + RATE // 20):
                assert select.select([child.stdout], [], [], 60)[0], "100 ms in gave no sound out"
                out += os.read(child.stdout.fileno(), 65536)
        out += child.communicate(timeout=60)[0]
    assert child.returncode == 0
    expected = cleaned(microphone[:RATE], far[:RATE])
    assert_array_equal(np.frombuffer(out, "<f4"), expected.astype("<f4"))


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_one_program_may_feed_both_pipes(call, order):
    outputs = [("-map", "0", "-c", "copy", "-f", "wav", "mic"), ("-map", "1", "-f", "wav", "far")]
    for name in ("mic", "far"):
        os.mkfifo(name)
    feeding = ["ffmpeg", "-v", "error", "-y", "-i", "mic.wav", "-i", "far.wav"]
    feeding += [word for number in order for word in outputs[number]]
    with subprocess.Popen(feeding, stdin=subprocess.DEVNULL) as feeder:
        try:
            livederev("process", "mic", "out.wav", "--loudspeaker", "far")
        finally:
            feeder.kill()
    assert_array_equal(read("out.wav"), cleaned(*call))


def test_in_folders_it_has_the_same_path_and_one_that_lacks_it_stops_no_other(call, command):
    place("mic.wav", *(f"mics/{name}.wav" for name in ("a", "sub/a", "v1.2", "none", "two", "bad")))
    place("far.wav", "fars/a.wav", "fars/sub/a.flac", "fars/v1.2.snd", "fars/sub/none.wav")
    place("far.wav", "fars/two.flac", "fars/two.wave")
    place("mic.wav", "fars/a.flac")  # beside the very name
    for name in ("fars/sub/a.txt", "fars/bad.wav"):
        Path(name).write_text("no sound")
    said = command("mics", "out", "--loudspeaker", "fars", status=1)
    assert "fars/none.*, is missing" in said and "fars/two.flac or fars/two.wave" in said
    assert "fars/bad.wav: it is not audio" in said and "3 done, 3 failed" in said
    written = [name for name in files() if name.startswith("out/")]
    assert sorted(written) == ["out/a.wav", "out/sub/a.wav", "out/v1.2.wav"]
    expected = cleaned(*call)
    assert all(np.array_equal(read(name), expected) for name in written)


@pytest.mark.parametrize(
    ("mics", "out", "fars"),
    [("m", "o", "m/f"), ("m", "o", "o/f"), ("f/m", "f/o", "f"), ("m", "m/o", ".")],
)
def test_the_folders_may_lie_in_each_other(call, command, mics, out, fars):
    place("mic.wav", f"{mics}/a.wav")
    place("far.wav", f"{fars}/a.wav")
    for _ in range(2):  # the second run finds the first one's output
        assert "1 done, 0 failed" in command(mics, out, "--loudspeaker", fars, "--overwrite")
    assert_array_equal(read(f"{out}/a.wav"), cleaned(*call))


def test_no_output_of_a_folder_replaces_any_loudspeaker(command):
    place("mic.wav", *(f"mics/{name}.wav" for name in ("a", "b", "c", "far/unused")))
    place("far.wav", "out/far/a.wav", "out/far/unused.wav", "out/far/far/unused.wav", "out/c.wav")
    os.symlink("far/a.wav", "out/b.wav")  # b's output is a's loudspeaker
    os.symlink("../c.wav", "out/far/b.wav")  # and b's loudspeaker is c's output
    os.symlink("a.wav", "out/far/c.wav")
    before = files()
    said = command("mics", "out", "--loudspeaker", "out/far", "--overwrite", status=1)
    assert said.count("another output folder") == 3 and "1 done, 3 failed" in said
    after = files()
    assert after.pop("out/a.wav") and after == before
    said = command("mics", "out/far", "--loudspeaker", "out/far", "--overwrite", status=1)
    assert "0 done, 4 failed" in said and before.items() <= files().items()


def test_a_file_finds_its_own_in_a_folder_and_never_takes_itself(call, command):
    place("far.wav", "fars/mic.flac")
    command("mic.wav", "out.wav", "--loudspeaker", "fars")
    assert_array_equal(read("out.wav"), cleaned(*call))
    assert "is missing" in command("mic.wav", "no.wav", "--loudspeaker", ".", status=1)
    assert "no name" in livederev("process", "--loudspeaker", "fars", status=2).stderr


@pytest.mark.parametrize("target", ["fars", "fars/mic.wav"])
def test_nor_does_its_output_become_its_loudspeaker_for_the_next_run(command, target):
    place("far.wav", "fars/mic.flac")
    before = files()
    assert "among the loudspeakers" in command("mic.wav", target, "--loudspeaker", "fars", status=1)
    assert files() == before


def test_a_microphone_is_not_its_own_loudspeaker(command):
    os.symlink("mic.wav", "link.wav")
    assert "its own" in command("mic.wav", "out.wav", "--loudspeaker", "link.wav", status=1)
    assert not Path("out.wav").exists()


@pytest.mark.parametrize(
    ("fars", "status", "words"),
    [("far.wav", 2, "name a folder"), ("mics", 2, "of their own"), ("gone", 1, "gone is missing")],
)
def test_a_folder_needs_another_folder(command, fars, status, words):
    place("mic.wav", "mics/a.wav")
    assert words in command("mics", "out", "--loudspeaker", fars, status=status)
    assert not Path("out").exists()
