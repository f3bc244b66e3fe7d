"""Time and memory of `livederev process` on a camera's large video, against another checkout."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import material
import soundfile
from long_files import RATE, measure

CLIP_SECONDS, BIT_RATE = 10, 50e6  # as a camera's 4K


def video(folder: Path, suffix: str, gigabytes: float) -> Path:
    """Stereo AAC beside 30 pictures a second. A short clip is encoded, and then repeated."""
    sound, clip, long = folder / "clip.wav", folder / "clip.mp4", folder / f"in.{suffix}"
    if not clip.exists():
        soundfile.write(sound, material.reverberant(None, CLIP_SECONDS, RATE), RATE)
        grain = f"testsrc2=s=640x360:r=30:d={CLIP_SECONDS},noise=alls=90:allf=t"
        rates = [word for flag in ("-b:v", "-maxrate", "-bufsize") for word in (flag, BIT_RATE)]
        ffmpeg(
            "-f", "lavfi", "-i", grain, "-i", sound, "-preset", "ultrafast", *rates, "-ac", 2, clip
        )
    repeats = round(gigabytes * 1e9 / clip.stat().st_size)
    ffmpeg("-stream_loop", repeats - 1, "-i", clip, "-c", "copy", long)
    return long


def ffmpeg(*arguments: object) -> None:
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", "-y", *map(str, arguments)], check=True)


def timed(checkout: Path, source: Path) -> list[float]:
    """Peak memory in MB, processor seconds, and seconds by the clock."""
    os.chdir(checkout)  # where `python -m` looks first
    target, start = source.with_stem("out"), time.perf_counter()
    used = [*measure(source, target), time.perf_counter() - start]
    target.unlink()
    return used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the checkout to compare with")
    parser.add_argument("--gigabytes", type=float, default=2, help="twice this must be free")
    parser.add_argument("--formats", nargs="+", default=["mp4", "mkv"])
    arguments, rows = parser.parse_args(), []
    checkouts = (Path(__file__).resolve().parents[1], arguments.other.resolve())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for suffix in arguments.formats:
            for gigabytes in (arguments.gigabytes / 10, arguments.gigabytes):
                source = video(folder, suffix, gigabytes)
                for checkout in checkouts if not rows else ():  # fills the kernels' caches
                    timed(checkout, folder / "clip.wav")
                ours, theirs = (timed(checkout, source) for checkout in checkouts)
                pairs = (
                    f"{a:.1f} / {b:.1f} = {a / b:.2f}" for a, b in zip(ours, theirs, strict=True)
                )
                rows.append([suffix, f"{source.stat().st_size / 1e9:.2f}", *pairs])
                source.unlink()
        os.chdir(checkouts[0])
    print(f"This checkout / {arguments.other}", file=sys.stderr)
    material.print_table(["Input", "GB", "Peak memory, MB", "Processor seconds", "Seconds"], rows)


if __name__ == "__main__":
    main()
