"""Calls on a simulated loudspeaker, from a corpus's talkers and measured rooms."""

import csv
from dataclasses import dataclass
from pathlib import Path

import material
import numpy as np
import samplerate
from material import RATE, Audio
from pystoi import stoi
from scipy.signal import fftconvolve

LEVEL = 0.03  # RMS of a talker, which leaves room for an echo 12 dB louder
HISS = LEVEL / 1000
FAR_ALONE = slice(2 * RATE, 8 * RATE)  # the first 2 s are for learning
BOTH = slice(8 * RATE, 14 * RATE)
NEAR_ALONE = slice(14 * RATE, 20 * RATE)


@dataclass(frozen=True)
class Call:
    microphone: Audio
    far: Audio  # what the loudspeaker was given
    dry: Audio | None = None  # the near voice without its room, where that is known


class Loudspeaker:
    """From what it is given to what the microphone hears of it. It may change between pieces."""

    def __init__(self, room: Audio, delay_ms: float) -> None:
        self.room = room
        self.volume_db = 0.0
        self.clock_ppm = 0.0
        self.limit = 1.0  # the amplitude at which it saturates
        self._clock = samplerate.Resampler("sinc_medium")
        self._queued = self._ringing = np.zeros(0)
        self.delay_by(delay_ms)

    def delay_by(self, milliseconds: float) -> None:
        """The clock's resampler adds 3 ms."""
        frames = round(milliseconds * RATE / 1000)
        self._queued = np.pad(self._queued, (frames, 0))[-frames:]

    def play(self, sound: Audio) -> Audio:
        bent = self.limit * np.arctan(sound / self.limit)
        queued = np.append(self._queued, self._clock.process(bent, 1 + self.clock_ppm / 1e6))
        due, self._queued = np.split(queued, [len(sound)])
        due = np.pad(due, (0, len(sound) - len(due)))  # a queue that runs dry plays silence
        heard = fftconvolve(due * 10 ** (self.volume_db / 20), self.room)
        heard = np.pad(heard, (0, max(len(self._ringing) - len(heard), 0)))
        heard[: len(self._ringing)] += self._ringing
        heard, self._ringing = np.split(heard, [len(sound)])
        return heard


def talkers(corpus: Path) -> list[Audio]:
    """Those that speak for long enough, at LEVEL."""
    found = material.talkers(corpus / "speech")
    return [v * LEVEL / v.std() for v in found if len(v) >= NEAR_ALONE.stop - BOTH.start]


def rooms(corpus: Path) -> list[Audio]:
    """Each starts with its direct sound, and leaves speech as loud as it was."""
    cases = csv.DictReader((corpus / "cases.csv").read_text().splitlines())
    speech, found = np.concatenate(talkers(corpus)[:4]), []
    for name in (case["rooms"] for case in cases if case["group"] == "measured"):
        room = material.read(corpus / name)
        room = room[np.argmax(np.abs(room) > np.abs(room).max() / 2) :]
        found.append(room * LEVEL / fftconvolve(speech, room)[: len(speech)].std())
    return found


def in_room(voice: Audio, room: Audio) -> Audio:
    return fftconvolve(voice, room)[: len(voice)]


def calls(corpus: Path) -> list[Call]:
    """One in each room: the far talker alone, then both, then the near one alone."""
    voices, places, made = talkers(corpus), rooms(corpus), []
    rng, length = np.random.default_rng(0), NEAR_ALONE.stop
    delays, volumes, clocks = (
        rng.permutation(np.linspace(low, high, len(places)))
        for low, high in ((20, 300), (-6, 12), (-100, 100))
    )
    for number, room in enumerate(places):
        near, *others = (voices[(3 * number + k) % len(voices)] for k in range(3))
        dry = np.pad(near, (BOTH.start, 0))[:length]
        far = np.pad(np.concatenate(others)[: BOTH.stop], (0, length - BOTH.stop))
        loudspeaker = Loudspeaker(places[number - 1], delays[number])
        loudspeaker.volume_db, loudspeaker.clock_ppm = volumes[number], clocks[number]
        loudspeaker.limit = 10 * LEVEL if number % 2 else 1.0  # every other one distorts
        heard = in_room(dry, room) + loudspeaker.play(far) + rng.normal(0, HISS, length)
        made.append(Call(heard, far, dry))
    return made


def removed_db(microphone: Audio, out: Audio) -> float:
    """Silence counts as the rounding of 16 bits, which is as quiet as a call gets."""
    return 10 * np.log10(microphone.var() / max(out.var(), 2.0**-30 / 12))


def scores(call: Call, out: Audio) -> list[float]:
    """Echo removed, and the near voice's ESTOI while both talk and alone."""
    voice = [stoi(call.dry[span], out[span], RATE, True) for span in (BOTH, NEAR_ALONE)]
    return [removed_db(call.microphone[FAR_ALONE], out[FAR_ALONE]), *voice]
