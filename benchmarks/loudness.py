"""The loudness that is lost with and without keep_loudness, by the ffmpeg command's meter."""

import argparse
import csv
import re
import subprocess
from pathlib import Path

import material
import numpy as np
from material import RATE, Audio
from quality import SHOWN, microphone

from livederev import Config, dereverberate

SECONDS = 10  # a shorter recording is followed by the next talker's


def lufs(audio: Audio) -> float:
    command = f"ffmpeg -f f64le -ar {RATE} -i - -af ebur128 -f null -".split()
    log = subprocess.run(command, input=audio.tobytes(), capture_output=True, check=True).stderr
    return float(re.findall(rb"I: +(\S+) LUFS", log)[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    corpus = parser.parse_args().corpus
    cases = list(csv.DictReader((corpus / "cases.csv").read_text().splitlines()))
    speech = [material.read(corpus / case["speech"]) for case in cases]
    changes: dict[str, list[list[float]]] = {group: [] for group in SHOWN}
    for number, case in enumerate(cases):
        if case["group"] in changes:
            talk = [voice / voice.std() for voice in (speech * 2)[number : number + 4]]
            wet = microphone(corpus, case, np.concatenate(talk)[: SECONDS * RATE]) / 2
            outputs = (dereverberate(wet, RATE, Config(keep_loudness=k)) for k in (False, True))
            changes[case["group"]].append([lufs(out) - lufs(wet) for out in outputs])
    material.print_table(
        ["Change in LU", "without", "with `--keep-loudness`"],
        (
            [group, *(f"{min(x):+.1f} to {max(x):+.1f}" for x in np.transpose(found))]
            for group, found in changes.items()
        ),
    )


if __name__ == "__main__":
    main()
