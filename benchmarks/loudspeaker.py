"""Calls on a loudspeaker, beside WebRTC's echo canceller and Speex's.

Real calls get AECMOS's predicted ratings, from 1 to 5, of how little echo there is and how whole
the voice. Muting raises the first and doing nothing the second, so read them together. The right
words of a made call are those that Whisper hears in its dry speech: they are model-labelled.
Times are of one thread and include each library's Python binding.
"""

import argparse
import time
from pathlib import Path

import made_calls
import numpy as np
import recognisers
import soundfile
from cancellers import FRAMES_A_SECOND, SYSTEMS, YARDSTICK, Builder, as_frames
from made_calls import BOTH, Call
from material import RATE, Audio, print_table
from scipy.signal import resample_poly
from speed import one_core

from livederev.evaluation.alignment import find_delay

TIMED_CALLS = 3


def real_calls(corpus: Path) -> list[Call]:
    """The first channel is the microphone, and the second the loudspeaker."""
    clips = map(soundfile.read, sorted((corpus / "loudspeaker").glob("*.flac")))
    return [Call(*resample_poly(audio, RATE, rate).T) for audio, rate in clips]


def through(build: Builder, call: Call, delay: int = 0) -> Audio:
    """From a cold start, and without the system's `delay`."""
    heard, played = (as_frames(np.pad(x, (0, delay)), RATE) for x in (call.microphone, call.far))
    out = np.concatenate(list(map(build(RATE), heard, played))) / 2**15
    return out[delay : delay + len(call.microphone)]


def delay_of(build: Builder, speech: Audio) -> int:
    return find_delay(speech, through(build, Call(speech, np.zeros_like(speech))))


def ratings(call: Call, out: Audio) -> list[float]:
    from speechmos import aecmos

    clips = {"mic": call.microphone, "lpb": call.far, "enh": out}
    rated = aecmos.run({name: x.clip(-1, 1) for name, x in clips.items()}, RATE, talk_type="dt")
    return [rated["echo_mos"], rated["deg_mos"]]


def transcribe(clips: list[Audio]) -> list[str]:
    """What is said while both talk."""
    return recognisers.transcribe(recognisers.WHISPER, [clip[BOTH] for clip in clips])


def missed_share(right: list[str], heard: list[str]) -> float:
    """Words left out or mistaken. Added ones, such as the far talker's, do not count."""
    import jiwer

    words = jiwer.process_words(right, heard)
    missed = words.substitutions + words.deletions
    return missed / (missed + words.hits)


def costs(calls: list[Call], rate: int) -> dict[str, float]:
    """Processor time beside the yardstick's. The systems take turns each second."""
    seconds = dict.fromkeys(SYSTEMS, 0.0)
    for call in calls:
        stages = {name: build(rate) for name, build in SYSTEMS.items()}
        sounds = [
            as_frames(resample_poly(x, rate, RATE), rate) for x in (call.microphone, call.far)
        ]
        for start in range(0, len(sounds[0]), FRAMES_A_SECOND):
            turn = list(zip(*(x[start : start + FRAMES_A_SECOND] for x in sounds), strict=True))
            for name, stage in stages.items():
                began = time.thread_time()
                for heard, played in turn:
                    stage(heard, played)
                seconds[name] += time.thread_time() - began
    return {name: spent / seconds[YARDSTICK] for name, spent in seconds.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    corpus = parser.parse_args().corpus
    real, made = real_calls(corpus), made_calls.calls(corpus)
    slow, quick = (costs(made[:TIMED_CALLS], rate) for rate in (RATE, 48_000))
    right = transcribe([call.dry for call in made])
    quality, timing = [], []
    for name, build in SYSTEMS.items():
        delay = delay_of(build, made[0].dry[BOTH])
        rated = np.mean([ratings(call, through(build, call, delay)) for call in real], axis=0)
        outs = [through(build, call, delay) for call in made]
        scored = np.mean(list(map(made_calls.scores, made, outs)), axis=0)
        figures = [*rated, *scored, missed_share(right, transcribe(outs))]
        quality.append([name, *map(format, figures, (".2f", ".2f", ".0f", ".3f", ".3f", ".0%"))])
        timing.append(
            [name, f"{slow[name]:.2f}", f"{quick[name]:.2f}", f"{1e3 * delay / RATE:.0f}"]
        )
    words = sum(len(text.split()) for text in right)
    heading = ["Real: echo", "Real: voice", "Made: removed, dB", "ESTOI, both talk"]
    print_table(["", *heading, "ESTOI, near alone", f"Missed of {words} words"], quality)
    print_table(["", "Time beside WebRTC, 16 kHz", "48 kHz", "Latency, ms"], timing)


if __name__ == "__main__":
    with one_core():
        main()
