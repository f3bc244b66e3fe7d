"""Memory and time of `process` and of a preview as files grow, and of a pipe of over 4 GiB."""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import material
import numpy as np
import soundfile
from scipy.signal import resample_poly

RATE, FAR_RATE = 48_000, 44_100
LIVEDEREV = [sys.executable, "-m", "livederev"]
# Measured from a small parent: a child's peak memory starts at that of whoever forked it.
METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_maxrss / 1024, used.ru_utime + used.ru_stime)
"""


def measure(*arguments: object, stdin: object = None) -> list[float]:
    """Peak memory in MB, and CPU seconds."""
    return metered("process", "--overwrite", *arguments, stdin=stdin)


def metered(*arguments: object, stdin: object = None) -> list[float]:
    command = [sys.executable, "-c", METER, *LIVEDEREV, *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command, stdin=stdin).split()]


def previews(minute: np.ndarray, folder: Path) -> Iterator[list[object]]:
    """Of the last 20 s of three hours, as a ratio to the same of one minute."""
    soundfile.write(sound := folder / "minute.wav", minute, RATE)
    for suffix in ("wav", "mp3", "opus", "m4a"):
        short, long = folder / f"short.{suffix}", folder / f"long.{suffix}"
        looped = ["-stream_loop", "179", "-i", short, "-c", "copy", long]
        for arguments in (["-i", sound, short], looped):
            subprocess.run(["ffmpeg", "-v", "error", "-y", *arguments], check=True)
        costs = [
            metered("report", path, "--start", start, "--output", folder / "page.html")
            for path, start in [(short, 39), (long, 180 * 60 - 21)] * 3
        ]
        ratios = np.median(costs[1::2], axis=0) / np.median(costs[::2], axis=0)
        yield [suffix, *(f"{ratio:.2f}" for ratio in ratios)]


def repeated(minute: np.ndarray, minutes: float, path: Path, rate: int = RATE) -> Path:
    with soundfile.SoundFile(path, "w", rate, minute[0].size) as file:
        while (left := round(minutes * 60 * rate) - file.frames) > 0:
            file.write(minute[:left])
    return path


def calls(minute: np.ndarray, folder: Path) -> Iterator[list[object]]:
    """The loudspeaker as a file that has to be decoded and resampled, and as a channel."""
    far = material.reverberant(None, 60, FAR_RATE)[::-1]
    played = resample_poly(far, RATE, FAR_RATE)
    heard = (minute + np.roll(played, RATE // 10)) / 2
    for minutes in (3, 30):
        loudspeaker = repeated(far, minutes, folder / "far.flac", FAR_RATE)
        for label, sound, flags in (
            ("--loudspeaker, a 44.1 kHz FLAC", heard, ["--loudspeaker", loudspeaker]),
            ("--loudspeaker-channel", np.transpose([heard, played]), ["--loudspeaker-channel", 2]),
        ):
            source = repeated(sound, minutes, folder / "in.wav")
            memory, seconds = measure(*flags, source, source.with_stem("out"))
            yield [f"wav {label}", minutes, f"{memory:.0f}", f"{seconds:.1f}"]


def video(minutes: int, minute: np.ndarray, long: Path) -> Path:
    """30 pictures a second and mono AAC. One minute is encoded, and then repeated."""
    sound, short = long.with_name("minute.wav"), long.with_name("minute.mp4")
    soundfile.write(sound, minute, RATE)
    picture = ["-f", "lavfi", "-i", "testsrc2=s=320x180:r=30:d=60", "-i", sound, "-b:v", "500k"]
    looped = ["-stream_loop", str(minutes - 1), "-i", short, "-c", "copy"]
    for arguments, target in ((picture, short), (looped, long)):
        subprocess.run(["ffmpeg", "-v", "error", "-y", *arguments, target], check=True)
    return long


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--huge", action="store_true", help="needs 4.5 GB of temporary space")
    huge = parser.parse_args().huge
    minute, rows = material.reverberant(None, 60, RATE), []
    with tempfile.TemporaryDirectory() as folder:
        heading = ["Preview of 3 hours / of 1 minute", "Peak memory", "CPU time"]
        material.print_table(heading, list(previews(minute, Path(folder))))
        runs = [(s, minutes, []) for s in ("wav", "flac") for minutes in (0.01, 3, 30)]
        for suffix, minutes, flags in [*runs, ("wav", 6.9, ["--method", "paper", "--offline"])]:
            source = repeated(minute, minutes, Path(folder, f"in.{suffix}"))
            memory, seconds = measure(*flags, source, source.with_stem("out"))
            rows.append([" ".join([suffix, *flags]), minutes, f"{memory:.0f}", f"{seconds:.1f}"])
        rows += calls(minute, Path(folder))
        for suffix, minutes in (("mp4", 3), ("mp4", 120), ("mkv", 120)):
            source = video(minutes, minute, Path(folder, f"in.{suffix}"))
            memory, seconds = measure(source, source.with_stem("out"))
            rows.append([suffix, minutes, f"{memory:.0f}", f"{seconds:.1f}"])
        if huge:
            target, frames = Path(folder, "huge.wav"), 2850 * 192_000
            silence = "ffmpeg -v error -f lavfi -i anullsrc=r=192k:cl=1c -t 2850 -c:a pcm_f64le"
            with subprocess.Popen(
                [*silence.split(), "-f", "wav", "-"], stdout=subprocess.PIPE
            ) as feed:
                memory, seconds = measure("-", target, stdin=feed.stdout)
            info = soundfile.info(target)
            if (info.format, info.frames) != ("RF64", frames):
                raise SystemExit(f"expected RF64 with {frames} frames, and got:\n{info}")
            label = f"pipe to {target.stat().st_size / 2**30:.2f} GiB of RF64"
            rows.append([label, 47.5, f"{memory:.0f}", f"{seconds:.1f}"])
    material.print_table(["Input", "Minutes", "Peak memory, MB", "CPU seconds"], rows)


if __name__ == "__main__":
    main()
