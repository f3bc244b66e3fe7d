"""Processor time beside the peers, worst blocks and scaling. Needs an idle machine."""

import argparse
import contextlib
import gc
import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import material
import numpy as np
from material import Audio, Stream, print_table

from livederev import Config, Dereverberator

RATE, BLOCK = 48_000, 480
TURN = 100  # blocks. The systems take turns, so that a change in the machine's speed hits all.
CONFIGS = {
    "livederev": Config(),
    "livederev, 16 ms": Config(latency_ms=16),
    "livederev, depth 0.5": Config(depth=0.5),
    "livederev, deep": Config(deep=True),
    "livederev, factorization alone": Config(predictor={"enabled": False}),
    "livederev, method paper": Config(method="paper"),
}


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    yield
    os.sched_setaffinity(0, cores)


def block_times(stream: Stream, audio: Audio, block: int = BLOCK) -> list[float]:
    times = []
    for start in range(0, len(audio), block):
        piece, began = audio[start : start + block], time.perf_counter()
        stream(piece)
        times.append(time.perf_counter() - began)
    return times


def side_by_side(speech: Audio) -> None:
    streams = {name: Dereverberator(RATE, config=c).process for name, c in CONFIGS.items()}
    streams |= {"DeepFilterNet3": material.deepfilternet(), "nara_wpe": material.online_wpe(RATE)}
    times: dict[str, list[float]] = {name: [] for name in streams}
    for turn, part in enumerate(np.split(speech, len(speech) // (TURN * BLOCK))):
        for name, stream in streams.items():
            if name != "nara_wpe" or turn < 5:  # it is slower than real time
                times[name] += block_times(stream, part)
    peer = np.mean(times["DeepFilterNet3"])
    print_table(
        ["", "Time beside DeepFilterNet3", "Mean, ms a block", "99.9th percentile, ms"],
        (
            [
                name,
                f"{np.mean(t) / peer:.3f}",
                *(f"{1e3 * x:.2f}" for x in (np.mean(t), np.percentile(t, 99.9))),
            ]
            for name, t in times.items()
        ),
    )


def loudspeaker(speech: Audio) -> None:
    """The far end never pauses, and the near one talks over it for half of the time."""
    far, other = np.roll(speech, 20 * RATE), np.roll(speech, 40 * RATE)
    near = speech * (np.arange(len(speech)) // (5 * RATE) % 2).astype(np.float32)
    echo, other_echo = (np.roll(sound, RATE // 10) for sound in (far, other))
    silence, cancelling = np.zeros_like(speech), Config(cancel_echo=True)
    cases = {
        "the default": (Config(), speech, None),
        "`cancel_echo`": (cancelling, near + echo, far),
        "in stereo": (cancelling, near + echo + other_echo, np.stack([far, other], axis=1)),
        "with headphones": (cancelling, speech, far),
        "a silent loudspeaker": (cancelling, speech, silence),
    }
    engines = {name: Dereverberator(RATE, config=case[0]) for name, case in cases.items()}
    seconds = dict.fromkeys(cases, 0.0)
    for turn in range(0, len(speech), TURN * BLOCK):
        for name, (_, heard, played) in cases.items():
            blocks = [slice(at, at + BLOCK) for at in range(turn, turn + TURN * BLOCK, BLOCK)]
            pairs = [(heard[b], None if played is None else played[b]) for b in blocks]
            began = time.perf_counter()
            for pair in pairs:
                engines[name].process(*pair)
            seconds[name] += time.perf_counter() - began
    print_table(
        ["", "Time beside the default"],
        ([name, f"{spent / seconds['the default']:.2f}"] for name, spent in seconds.items()),
    )


def worst_blocks(speech: Audio) -> None:
    sounds = {
        "speech": speech,
        "noise": np.random.default_rng(0).normal(0, 0.05, len(speech)).astype(np.float32),
        "silence": np.zeros_like(speech),
    }
    fx, rows = Dereverberator(RATE), []
    for name, sound in sounds.items():
        audio, before = np.tile(sound, 5), sum(s["collections"] for s in gc.get_stats())
        shares = np.array(block_times(fx.process, audio)) / (BLOCK / RATE)
        collections = sum(s["collections"] for s in gc.get_stats()) - before
        rows.append(
            [name, f"{shares.mean():.1%}", f"{np.percentile(shares, 99.9):.1%}", collections]
        )
    print_table(["Share of a block's 10 ms", "Mean", "99.9th percentile", "Collections"], rows)


def scaling(speech: Audio) -> None:
    def cost(channels: int, repeats: int) -> float:
        audio = np.tile(speech[: 10 * RATE, None], (repeats, channels))
        return min(
            sum(block_times(Dereverberator(RATE, channels).process, audio)) for _ in range(3)
        )

    shapes = [(2, 1), (8, 1), (32, 1), (1, 8), (1, 32)]
    print_table(
        ["Channels", "Length", "Time beside one channel of 10 s"],
        ([c, f"{10 * r} s", f"{cost(c, r) / cost(1, 1):.1f}"] for c, r in shapes),
    )


def calls(speech: Audio) -> None:
    """Eight calls take turns on each thread, so their state does not stay in the cache."""
    pcm = (speech * 2**15).astype(np.int16)

    def carried(threads: int, block: int) -> float:
        def serve(lines: list[Dereverberator]) -> None:
            for start in range(0, len(pcm), block):
                for line in lines:
                    line.process(pcm[start : start + block])

        groups = [[Dereverberator(material.RATE) for _ in range(8)] for _ in range(threads)]
        began = time.perf_counter()
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(serve, groups))
        return 8 * threads * len(pcm) / material.RATE / (time.perf_counter() - began)

    print_table(
        ["16 kHz calls carried", "One thread", "Two threads"],
        ([f"{ms} ms frames", *(f"{carried(n, 16 * ms):.0f}" for n in (1, 2))] for ms in (20, 100)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, nargs="?", help="a folder of dry speech")
    folder = parser.parse_args().speech
    speech = material.reverberant(folder, 60, RATE)
    with one_core():
        side_by_side(speech)
        loudspeaker(speech)
        worst_blocks(speech)
        scaling(speech)
    calls(material.reverberant(folder, 30, material.RATE))


if __name__ == "__main__":
    main()
