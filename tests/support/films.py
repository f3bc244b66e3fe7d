"""Videos made by the ffmpeg command, which also judges what becomes of them."""

import json
from pathlib import Path

import numpy as np
import soundfile

from support.listening import lag
from support.programs import ffmpeg, run
from support.signals import RATE, noise, reverberant

SECONDS = 6
H264 = ("-c:v", "libx264", "-g", 20)
VP8 = ("-c:v", "libvpx")
HOLE = "aselect='not(between(t,{},{}))'"


def voice(seconds=SECONDS, seed=0):
    """s.wav: speech over a hiss, by which even its pauses can be lined up."""
    sound = reverberant(seconds)
    soundfile.write("s.wav", sound + noise(len(sound), seed=seed) / 30, RATE, "PCM_16")
    return "s.wav"


def film(name, *options, offset=0, seconds=SECONDS, seed=0, inputs=()):
    """The picture is input 0, and the voice, `offset` seconds after it, input 1."""
    picture = ("-f", "lavfi", "-i", f"testsrc=s=176x144:r=10:d={seconds},format=yuv420p")
    sound = ("-itsoffset", offset, "-i", voice(seconds, seed))
    codec = VP8 if name.endswith("webm") else H264
    ffmpeg(*picture, *sound, *inputs, *codec, "-ar", 48000, *options, name)
    return name


def join(name, *parts):
    Path(name).write_bytes(b"".join(Path(part).read_bytes() for part in parts))
    return name


def probe(path):
    shown = ("-show_streams", "-show_format", "-show_chapters")
    return json.loads(run("ffprobe", "-v", "quiet", *shown, "-of", "json", path))


def streams(path, kind):
    return [stream for stream in probe(path)["streams"] if stream["codec_type"] == kind]


def fingerprint(path, stream="v:0"):
    """Of a stream's packets."""
    return ffmpeg("-i", path, "-map", f"0:{stream}", "-c", "copy", "-f", "md5", "-")


def packets(path, stream):
    """The time and the fingerprint of each, of any stream, even one that ffmpeg does not know."""
    shown = ("-show_entries", "packet=pts_time,data_hash", "-show_data_hash", "crc32", "-of", "csv")
    found = run("ffprobe", "-v", "quiet", "-select_streams", stream, *shown, path).split()
    assert found
    return found


def _beside_the_rest(path, *options):
    """In a transport stream, ffmpeg counts time from the first of the streams asked for."""
    every = ("-map", "0:v?", "-map", "0:a", "-c", "copy", "-f", "null", "-")
    return ffmpeg("-i", path, *options, "-", *every)


def pictures(path):
    """Of each decoded picture, its seconds from the start of the file and its fingerprint."""
    options = ("-map", "0:v:0", "-fps_mode", "passthrough", "-enc_time_base", "1/1000")
    lines = _beside_the_rest(path, *options, "-f", "framemd5").decode().splitlines()
    rows = [line.split(",") for line in lines if not line.startswith("#")]
    return [(int(row[2]) / 1000, row[-1]) for row in rows]


def as_played(path, track=0):
    """A sound track at RATE, from the start of its file, with silence where it has none."""
    timing = f"aresample={RATE}:async=1:min_hard_comp=0.012:first_pts=0"
    options = ("-map", f"0:a:{track}", "-af", timing, "-ac", 1, "-f", "f64le")
    return np.frombuffer(_beside_the_rest(path, *options))


def worst_slip(before, after, shift=0.0):
    """Seconds by which any half second of sound has moved, beyond `shift`."""
    half, reach = RATE // 2, RATE
    padded = np.pad(after, (reach, len(before) + 2 * reach))
    slips = []
    for start in range(0, len(before) - half, half):
        part = before[start : start + half]
        if np.mean(np.abs(part) < 1e-4) < 0.1:  # not in a hole
            nearby = padded[start : start + half + 2 * reach]
            slips.append((lag(np.diff(part), np.diff(nearby)) - reach) / RATE - shift)
    assert len(slips) >= 3
    return np.abs(slips).max()


def lip_slip(before, after, track=0):
    """How far the sound has moved against the picture, which must be the same."""
    (first, fingerprints), (moved, copied) = (
        zip(*pictures(p), strict=True) for p in (before, after)
    )
    assert copied == fingerprints
    shifts = np.subtract(moved, first)
    assert np.ptp(shifts) < 0.005
    return worst_slip(as_played(before, track), as_played(after, track), shifts[0])
