"""One processor through hours of changing talkers, rooms, levels and interludes.

Each hour it hears the same test passage as a fresh processor does, the two taking turns.
"""

import argparse
import itertools
import resource
import time
from collections.abc import Iterator
from pathlib import Path

import material
import numpy as np
from material import RATE, Audio
from pystoi import stoi

from livederev import Config, Dereverberator
from livederev.evaluation.room import put_in_room, simulate_room


def changing_material(voices: list[Audio]) -> Iterator[Audio]:
    rng = np.random.default_rng(0)
    seconds = np.arange(30 * RATE) / RATE
    interludes = [
        lambda: np.zeros_like(seconds),
        lambda: rng.normal(0, 3e-4, len(seconds)),
        lambda: 0.1 * np.sin(2 * np.pi * rng.uniform(100, 4000) * seconds),
        lambda: sum(0.01 / k * np.sin(2 * np.pi * 50 * k * seconds) for k in range(1, 8)),
        lambda: np.full_like(seconds, 0.1),
        lambda: 0.1 * np.sin(2 * np.pi * 700 * seconds) * (seconds % 0.5 < 0.2),
        lambda: np.resize([np.nan, np.inf], RATE),
    ]
    for seed in itertools.count():
        room, level = simulate_room(RATE, rng.uniform(0.1, 1.2), seed=seed), rng.uniform(-40, 10)
        for _ in range(rng.integers(1, 8)):
            wet = put_in_room(voices[rng.integers(len(voices))], room)
            yield (wet + rng.normal(0, 1e-4, len(wet))) * 10 ** (level / 20)
        yield interludes[rng.integers(len(interludes))]()


def check_up(veteran: Dereverberator, dry: Audio) -> list[str]:
    wet = put_in_room(dry, simulate_room(RATE, 0.6))
    processors = (veteran, Dereverberator(RATE, config=veteran.config))
    outputs, seconds = ([], []), [0.0, 0.0]
    for part in np.array_split(np.pad(wet, (0, veteran.latency_samples)), 50):
        for which, fx in enumerate(processors):
            began = time.perf_counter()
            outputs[which].append(fx.process(part))
            seconds[which] += time.perf_counter() - began
    scores = [stoi(dry, np.concatenate(out)[-len(dry) :], RATE, True) for out in outputs]
    gains = np.array(scores) - stoi(dry, wet, RATE, True)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [
        *(f"{gain:+.3f}" for gain in gains),
        f"{seconds[0] / seconds[1]:.2f}",
        f"{megabytes:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, nargs="?", help="a folder of dry speech")
    parser.add_argument("--hours", type=int, default=8)
    parser.add_argument("--deep", action="store_true")
    arguments = parser.parse_args()
    voices = material.talkers(arguments.speech)
    passage = np.resize(np.concatenate(voices[:3]), 36 * RATE)
    fx = Dereverberator(RATE, config=Config(deep=arguments.deep))
    sounds, heard = changing_material(voices), 0
    rows = []
    for hour in range(arguments.hours + 1):
        boost = 0.0
        while heard < hour * 3600 * RATE:
            sound = next(sounds)
            out = fx.process(sound)[2 * fx.latency_samples :]
            if not np.isfinite(out).all():
                raise SystemExit(f"the output was not finite in hour {hour}")
            if out.any():
                boost = max(boost, np.abs(out).max() / np.abs(sound).max())
            heard += len(sound)
        rows.append([hour, *check_up(fx, passage), f"{boost:.2f}" if hour else ""])
    heading = ["Hour", "ESTOI gain", "Fresh", "Time beside fresh", "Peak memory, MB"]
    material.print_table([*heading, "Highest peak out / in"], rows)


if __name__ == "__main__":
    main()
