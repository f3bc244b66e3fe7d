"""Scores livederev's settings and its peers on a corpus; docs/figures.md describes the layout."""

import argparse
import csv
import functools
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path

import material
import numpy as np
import ratings
from material import RATE, Audio
from pesq import pesq
from pystoi import stoi
from scipy.signal import resample_poly

from livederev import Config, dereverberate, factorize
from livederev.evaluation import measures


def ours(wet: Audio, rate: int = RATE, **settings: object) -> Audio:
    out = dereverberate(resample_poly(wet, rate, RATE), rate, Config(**settings))
    return resample_poly(out, RATE, rate)


def deepfilternet(wet: Audio) -> Audio:
    return resample_poly(material.through_deepfilternet(resample_poly(wet, 3, 1)), 1, 3)


ALONE = {"predictor": {"enabled": False}}
SYSTEMS = {
    "default": ours,
    "default at 48 kHz": functools.partial(ours, rate=48_000),
    "`--latency 16`": functools.partial(ours, latency_ms=16),
    "`--depth 0.5`": functools.partial(ours, depth=0.5),
    "`--deep` at 48 kHz": functools.partial(ours, rate=48_000, deep=True),
    "`--denoise`": functools.partial(ours, denoise=True),
    "factorization alone": functools.partial(ours, **ALONE),
    "the same, H frozen": functools.partial(ours, **ALONE, factorization={"adapt": False}),
    "`--method paper`": functools.partial(ours, method="paper"),
    "the same, `--offline`": lambda wet: factorize(wet, RATE).audio,
    "DeepFilterNet3": deepfilternet,
    "nara_wpe, online": lambda wet: material.online_wpe(RATE)(np.pad(wet, (0, 1024)))[384:],
}
MEASURES = {
    "fwSegSNR": measures.fwsegsnr,
    "CD": measures.cepstral_distance,
    "SRMR": lambda dry, audio: measures.srmr(audio),
    "PESQ": lambda dry, audio: pesq(RATE, dry, audio, "wb"),
    "ESTOI": lambda dry, audio: stoi(dry, audio, RATE, extended=True),
}
SHOWN = {
    "simulated": ["fwSegSNR", "CD", "SRMR", "ESTOI"],
    "measured": ["fwSegSNR", "CD", "PESQ", "ESTOI"],
    "noisy": ["fwSegSNR", "CD", "PESQ", "ESTOI"],
    "moving": ["PESQ", "ESTOI"],
    "dry": ["PESQ"],
    "near": ["fwSegSNR", "PESQ", "ESTOI"],
    "loud": ["fwSegSNR", "PESQ", "ESTOI"],
}
TABLES = (["simulated", "measured"], ["noisy", "moving", "dry"], ["near", "loud"])
TURN = 4 * RATE


def microphone(corpus: Path, case: dict[str, str], dry: Audio) -> Audio:
    responses = [material.read(corpus / name) for name in case["rooms"].split()] or [np.ones(1)]
    path, wet = np.linspace(0, len(responses) - 1, len(dry)), np.zeros(len(dry))
    for stop, response in enumerate(responses):  # an equal-power fade from each to the next
        nearness = np.interp(path, [stop - 1, stop, stop + 1], [0, 1, 0])
        wet += np.sqrt(nearness) * material.from_direct_sound(dry, response)
    if case["noise"]:
        noise = np.resize(material.read(corpus / case["noise"]), len(dry))
        wet += noise * (wet.std() / noise.std() / 10 ** (float(case["snr_db"]) / 20))
    return wet


def run(corpus: Path, case: dict[str, str]) -> Audio:
    """Scores by system and measure: the change from the input, but for dry speech the score."""
    dry = material.read(corpus / case["speech"])
    wet = microphone(corpus, case, dry)
    dither = np.random.default_rng(0).normal(0, 1e-7, len(dry))  # PESQ fails on digital silence

    def scores(audio: Audio) -> Audio:
        return np.array(
            [MEASURES[m](dry, audio[: len(dry)] + dither) for m in SHOWN[case["group"]]]
        )

    after = np.array([scores(system(wet)) for system in SYSTEMS.values()])
    return after if case["group"] == "dry" else after - scores(wet)


def in_turns(corpus: Path, near: dict[str, str], far: dict[str, str]) -> list[float]:
    """The dry talker's PESQ and the echoey one's ESTOI gain: in turns, and each alone."""
    dry, source = (np.resize(material.read(corpus / c["speech"]), 3 * TURN) for c in (near, far))
    close, wet = microphone(corpus, near, dry), microphone(corpus, far, source)
    track = np.stack([wet.reshape(-1, TURN), close.reshape(-1, TURN)], axis=1)
    out = ours(track.ravel()).reshape(track.shape)
    quality = [MEASURES["PESQ"](dry, x.ravel()) for x in (out[:, 1], ours(close))]
    before, *after = (MEASURES["ESTOI"](source, x.ravel()) for x in (wet, out[:, 0], ours(wet)))
    return [*quality, *(score - before for score in after)]


def print_turns(corpus: Path, cases: list[dict[str, str]], pool: Executor) -> None:
    near, far = ([case for case in cases if case["group"] == g] for g in ("dry", "measured"))
    means = np.mean(list(pool.map(functools.partial(in_turns, corpus), near * 2, far)), axis=0)
    material.print_table(
        ["default", "in turns of 4 s", "alone"],
        [
            ["the dry talker's PESQ", *(f"{x:.2f}" for x in means[:2])],
            ["the echoey talker's ESTOI", *(f"{x:+.3f}" for x in means[2:])],
        ],
    )


def print_scores(corpus: Path, cases: list[dict[str, str]], pool: Executor) -> None:
    results = list(pool.map(functools.partial(run, corpus), cases))
    for groups in TABLES:
        heading, columns = [""], []
        for group in groups:
            rows = [r for r, case in zip(results, cases, strict=True) if case["group"] == group]
            for name, values in zip(SHOWN[group], np.mean(rows, axis=0).T, strict=True):
                form = ".2f" if group == "dry" else "+.3f" if name == "ESTOI" else "+.2f"
                heading.append(f"{group} {name}")
                columns.append([format(value, form) for value in values])
        material.print_table(heading, zip(SYSTEMS, *columns, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--no-ratings", action="store_true", help="they need PyTorch")
    arguments = parser.parse_args()
    corpus = arguments.corpus
    listed = csv.DictReader((corpus / "cases.csv").read_text().splitlines())
    cases = [case for case in listed if case["group"] in SHOWN]
    with ProcessPoolExecutor() as pool:
        print_scores(corpus, cases, pool)
        print_turns(corpus, cases, pool)
        if not arguments.no_ratings:
            ratings.print_ratings(corpus, pool)


if __name__ == "__main__":
    main()
