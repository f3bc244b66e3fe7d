"""The paper's experiment on a folder of dry speech: 3 rooms x 3 microphones x 4 T60s."""

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import material
import numpy as np
import rir_generator
from material import RATE, Audio

from livederev import Config, dereverberate, factorize, score

T60_MS = (300, 450, 600, 750)
# The paper gives neither sizes nor positions. Metres; positions as shares of each side.
ROOMS = ((5, 4, 3), (6, 5, 3), (8, 6, 3.5))
TALKER = (0.3, 0.35, 0.5)
MICROPHONES = ((0.5, 0.45, 0.45), (0.65, 0.6, 0.4), (0.8, 0.75, 0.45))

METHODS = {
    "Input": lambda wet: wet,
    "lambda_h = 0": lambda wet: factorize(wet, RATE, Config(paper={"lambda_h": 0})).audio,
    "Algorithm 1": lambda wet: factorize(wet, RATE).audio,
    "Streaming": lambda wet: dereverberate(wet, RATE, Config(method="paper")),
    "Default": lambda wet: dereverberate(wet, RATE),
}
MEASURES = {"fwsegsnr": "fwSegSNR", "cd": "Cepstral distance", "srmr": "SRMR"}


def run(condition: tuple, voices: list[Audio]) -> list[list[dict[str, float]]]:
    """Scores by voice and method."""
    t60, room, microphone = condition
    response = rir_generator.generate(
        c=343,
        fs=RATE,
        r=np.multiply(room, microphone),
        s=np.multiply(room, TALKER),
        L=room,
        reverberation_time=t60 / 1000,
        nsample=RATE * t60 // 1000,
    )[:, 0]
    heard = [(dry, material.from_direct_sound(dry, response)) for dry in voices]
    return [[score(method(wet), RATE, dry) for method in METHODS.values()] for dry, wet in heard]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, help="a folder of dry speech")
    parser.add_argument("--each", type=int, default=6, help="recordings for each position")
    arguments = parser.parse_args()
    voices = itertools.cycle(material.talkers(arguments.speech))
    places = list(itertools.product(ROOMS, MICROPHONES))
    casts = [list(itertools.islice(voices, arguments.each)) for _ in places]  # the same at each T60
    with ProcessPoolExecutor() as pool:
        results = {
            t60: list(itertools.chain(*pool.map(run, [(t60, *place) for place in places], casts)))
            for t60 in T60_MS
        }
    for key, title in MEASURES.items():
        rows = []
        for t60, cases in results.items():
            by_method = np.array([[scores[key] for scores in case] for case in cases]).T
            rows.append([t60, *(f"{v.mean():.2f} ({v.std():.2f})" for v in by_method)])
        material.print_table([f"{title}; T60, ms", *METHODS], rows)


if __name__ == "__main__":
    main()
