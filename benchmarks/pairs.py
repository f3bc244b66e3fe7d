"""Two microphones: quality and processor time, beside nara_wpe on the same two channels."""

import argparse
import csv
from collections.abc import Callable
from pathlib import Path

import material
import numpy as np
import soundfile
from material import RATE, Audio, Stream, print_table
from quality import MEASURES
from scipy.signal import fftconvolve, resample_poly
from speed import block_times, one_core

from livederev import Config, Dereverberator
from livederev.processor import LiveDereverberator

ARRAY = Config(array=True)
HISS = 0.01  # of each microphone, beside the sound
BLOCK_SECONDS, TIMED_SECONDS = 0.016, 30


def first(pair: Audio) -> Audio:
    return pair[:, :1]


def mixed(pair: Audio) -> Audio:
    return pair.mean(axis=1, keepdims=True)


def both(pair: Audio) -> Audio:
    return pair


def ours(fx: Dereverberator) -> tuple[Stream, int]:
    return fx.process, fx.latency_samples


# What each is given, and how to build it for a rate: a stream, and its delay at RATE.
SYSTEMS: dict[str, tuple[Stream, Callable[[int], tuple[Stream, int]]]] = {
    "the first microphone alone": (first, lambda rate: ours(Dereverberator(rate))),
    "a file, each channel by itself": (both, lambda rate: ours(Dereverberator(rate, 2))),
    "a file, `--array`": (both, lambda rate: ours(Dereverberator(rate, 2, ARRAY))),
    "live, mixed down": (mixed, lambda rate: ours(LiveDereverberator(rate))),
    "live, `--array`": (both, lambda rate: ours(LiveDereverberator(rate, 2, ARRAY))),
    "nara_wpe, 10 taps each": (both, lambda rate: (material.online_wpe(rate, 2, taps=10), 384)),
    "nara_wpe, 20 taps each": (both, lambda rate: (material.online_wpe(rate, 2), 384)),
}
SHOWN = {"fwSegSNR": "+.2f", "PESQ": "+.2f", "ESTOI": "+.3f"}


def heard(corpus: Path, case: dict[str, str]) -> tuple[Audio, Audio]:
    """The dry speech, and the pair in time with it."""
    dry, (rooms, rate) = (
        material.read(corpus / case["speech"]),
        soundfile.read(corpus / case["rooms"]),
    )
    rooms = resample_poly(rooms, RATE, rate)
    flight = np.flatnonzero(np.abs(rooms[:, 0]) > np.abs(rooms[:, 0]).max() / 2)[0]
    pair = fftconvolve(dry[:, None], rooms, axes=0)[flight : flight + len(dry)]
    return dry, 0.05 * (pair / pair.std() + np.random.default_rng(0).normal(0, HISS, pair.shape))


def gains(name: str, dry: Audio, pair: Audio) -> list[float]:
    given, build = SYSTEMS[name]
    stream, late = build(RATE)
    out = stream(np.pad(given(pair), ((0, 1024), (0, 0))))[late : late + len(dry), 0]
    return [MEASURES[m](dry, out) - MEASURES[m](dry, pair[:, 0]) for m in SHOWN]


def costs(pair: Audio, rate: int) -> list[float]:
    """Beside the first system. They take turns each second; the peer gets only the first two."""
    audio = np.resize(resample_poly(pair, rate, RATE), (TIMED_SECONDS * rate, 2)).astype(np.float32)
    streams = {name: build(rate)[0] for name, (_, build) in SYSTEMS.items()}
    times: dict[str, list[float]] = {name: [] for name in SYSTEMS}
    block = round(BLOCK_SECONDS * rate)
    for turn, part in enumerate(np.split(audio, range(60 * block, len(audio), 60 * block))):
        for name, stream in streams.items():
            if turn < 2 or "nara" not in name:
                times[name] += block_times(stream, SYSTEMS[name][0](part), block)
    means = np.array([np.mean(each) for each in times.values()])
    return list(means / means[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    corpus = parser.parse_args().corpus
    listed = csv.DictReader((corpus / "cases.csv").read_text().splitlines())
    cases = [heard(corpus, case) for case in listed if case["group"] == "pair"]
    with one_core():
        slow, quick = (costs(cases[1][1], rate) for rate in (RATE, 48_000))
    rows = []
    for name, *times in zip(SYSTEMS, slow, quick, strict=True):
        means = np.mean([gains(name, *case) for case in cases], axis=0)
        rows.append([name, *map(format, means, SHOWN.values()), *(f"{t:.2f}" for t in times)])
    print_table(["", *SHOWN, "Time at 16 kHz", "at 48 kHz"], rows)


if __name__ == "__main__":
    main()
