"""Speech recognisers' word errors after each setting, in the corpus's rooms.

The corpus has no transcripts. So the right words are those that the same recogniser hears in the
dry speech: they are model-labelled.
"""

import argparse
import csv
import functools
from pathlib import Path

import jiwer
import material
import quality
from recognisers import WAV2VEC2, WHISPER, transcribe

GROUPS = {"rooms": ("simulated", "measured"), "rooms and loud noise": ("loud",)}
RECOGNISERS = {"Whisper": WHISPER, "wav2vec2": WAV2VEC2}
_ours = functools.partial(quality.ours, rate=48_000)
SYSTEMS = {
    "the input": lambda wet: wet,
    "default": _ours,
    "`--depth 0.5`": functools.partial(_ours, depth=0.5),
    "`--depth 0`": functools.partial(_ours, depth=0),
    "DeepFilterNet3": quality.deepfilternet,
    "`--deep`": functools.partial(_ours, deep=True),
}


def error_share(right: list[str], heard: list[str]) -> float:
    """Words mistaken, left out or added. A clip counts for no more errors than it has words."""
    counts = [len(text.split()) for text in right]
    shares = (min(jiwer.wer(*pair), 1) for pair in zip(right, heard, strict=True))
    return sum(share * count for share, count in zip(shares, counts, strict=True)) / sum(counts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    corpus = parser.parse_args().corpus
    with open(corpus / "cases.csv", newline="") as file:
        cases = list(csv.DictReader(file))
    heading, rows = [""], {system: [system] for system in SYSTEMS}
    for title, groups in GROUPS.items():
        chosen = [case for case in cases if case["group"] in groups]
        dry = [material.read(corpus / case["speech"]) for case in chosen]
        wet = list(map(functools.partial(quality.microphone, corpus), chosen, dry))
        outputs = {system: list(map(clean, wet)) for system, clean in SYSTEMS.items()}
        for label, name in RECOGNISERS.items():
            right = transcribe(name, dry)
            heading.append(f"{label}, {title} ({len(' '.join(right).split())} words)")
            for system, clips in outputs.items():
                rows[system].append(f"{error_share(right, transcribe(name, clips)):.1%}")
    material.print_table(heading, rows.values())


if __name__ == "__main__":
    main()
