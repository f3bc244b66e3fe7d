"""One processor through an hour on a loudspeaker, with all that may happen in a call.

After each event the far talker speaks alone, to show how much echo goes. Every ten minutes the
processor hears the same test call as a fresh one does, the two taking turns.
"""

import argparse
import itertools
import resource
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import made_calls
import numpy as np
from made_calls import HISS, LEVEL, Call, Loudspeaker
from material import RATE, Audio, print_table

from livederev import Config, Dereverberator

CONFIG = Config(cancel_echo=True, depth=0.5)
CHECK_UP_MINUTES = 10
EVENT, AFTER = 12 * RATE, 6 * RATE  # frames
RELEARNING = 2 * RATE  # the first part of AFTER, which is scored apart
DELAYS_MS = (80, 1400)  # so that the clock's drift keeps them within 0 to 1500


class Meeting:
    """Its state lasts from one event to the next."""

    def __init__(self, corpus: Path) -> None:
        self._rng = np.random.default_rng(0)
        self._voices, self._rooms = made_calls.talkers(corpus), made_calls.rooms(corpus)
        self._loudspeaker = Loudspeaker(self._rooms[0], DELAYS_MS[0])
        self._loudspeaker.limit = 20 * LEVEL

    def events(self) -> Iterator[tuple[str, Call | None]]:
        """All of them in each round, in a new order. A mere change has no sound of its own."""
        voice, hear, music, tone = self._voice, self._hear, self._music, self._tone
        silence, speaker, uniform = np.zeros(EVENT), self._loudspeaker, self._rng.uniform
        kinds: dict[str, Callable[[], Call | None]] = {
            "the far talker alone": lambda: hear(voice(), silence),
            "double talk": lambda: hear(voice(), voice()),
            "the near talker alone": lambda: hear(silence, voice()),
            "a pause": lambda: hear(silence, silence),
            "a new room": self._move,
            "a new delay": lambda: speaker.delay_by(uniform(*DELAYS_MS)),
            "a new volume": lambda: setattr(speaker, "volume_db", uniform(-6, 12)),
            "a new clock": lambda: setattr(speaker, "clock_ppm", uniform(-100, 100)),
            "a muted microphone": lambda: hear(voice(), voice(), np.zeros_like),
            "a muted loudspeaker": lambda: hear(voice(), silence, audible=False),
            "headphones": lambda: hear(voice(), voice(), audible=False),
            "far music": lambda: hear(music(), voice()),
            "near music": lambda: hear(voice(), music()),
            "a far tone": lambda: hear(tone(), voice()),
            "a near tone": lambda: hear(voice(), tone()),
            "far clipping": lambda: hear(clipped(voice()), voice()),
            "near clipping": lambda: hear(voice(), voice(), clipped),
            "far NaN": lambda: hear(self._spoiled(voice()), voice()),
            "near NaN": lambda: hear(voice(), voice(), self._spoiled),
        }
        while True:
            for name in self._rng.permutation(list(kinds)):
                yield str(name), kinds[name]()

    def far_talker(self) -> Call:
        return self._hear(self._voice()[:AFTER], np.zeros(AFTER))

    def _hear(
        self,
        far: Audio,
        near: Audio,
        fault: Callable[[Audio], Audio] = np.copy,
        audible: bool = True,
    ) -> Call:
        echo = self._loudspeaker.play(np.where(np.isfinite(far) & audible, far, 0))
        heard = made_calls.in_room(near, self._rooms[1]) + echo
        return Call(fault(heard + self._rng.normal(0, HISS, len(far))), far)

    def _move(self) -> None:
        others = self._rooms[1:]
        self._rng.shuffle(others)
        self._rooms = [*others, self._rooms[0]]
        self._loudspeaker.room = self._rooms[0]

    def _voice(self) -> Audio:
        """They take turns, so that nobody talks at both ends."""
        self._voices.append(self._voices.pop(0))
        return np.resize(self._voices[-1], EVENT)

    def _tone(self) -> Audio:
        return (
            3 * LEVEL * np.sin(2 * np.pi * self._rng.uniform(100, 4000) * np.arange(EVENT) / RATE)
        )

    def _music(self) -> Audio:
        """Plucked chords of three notes, two a second."""
        seconds, overtones = np.arange(RATE // 2) / RATE, np.arange(1, 9)
        pitches = 110 * 2 ** (self._rng.integers(36, size=(2 * EVENT // RATE, 3, 1)) / 12)
        waves = np.sin(2 * np.pi * (pitches * overtones)[..., None] * seconds) / overtones[:, None]
        sound = (waves.sum(axis=(1, 2)) * np.exp(-4 * seconds)).ravel()
        return sound * LEVEL / sound.std()

    def _spoiled(self, sound: Audio) -> Audio:
        """With stray samples that are no numbers, and a whole second of them."""
        out, start = sound.copy(), self._rng.integers(len(sound) - RATE)
        out[self._rng.integers(len(out), size=99)] = np.resize([np.nan, np.inf, -np.inf], 99)
        out[start : start + RATE] = np.nan
        return out


def clipped(sound: Audio) -> Audio:
    return (sound / LEVEL).clip(-1, 1)


def in_step(fx: Dereverberator, call: Call) -> tuple[Audio, Audio]:
    """The microphone and the output, as far as both are known."""
    out = fx.process(call.microphone, call.far)
    if not np.isfinite(out).all():
        raise SystemExit("the output was not finite")
    return call.microphone[: -fx.latency_samples], out[fx.latency_samples :]


def check_up(veteran: Dereverberator, call: Call) -> list[str]:
    """For the veteran, the test call is also a new room, delay, volume and clock."""
    pair, late = (veteran, Dereverberator(RATE, config=CONFIG)), veteran.latency_samples
    pieces = [np.array_split(np.pad(x, (0, late)), 40) for x in (call.microphone, call.far)]
    outs, seconds = ([], []), np.zeros(2)
    for (heard, played), which in itertools.product(zip(*pieces, strict=True), (0, 1)):
        began = time.thread_time()
        outs[which].append(pair[which].process(heard, played))
        seconds[which] += time.thread_time() - began
    old, new = (made_calls.scores(call, np.concatenate(out)[late:]) for out in outs)
    if not np.isfinite(old).all():
        raise SystemExit("the output was not finite in the test call")
    shown = [f"{a:.{n}f} ({b:.{n}f})" for a, b, n in zip(old, new, (0, 3, 3), strict=True)]
    # Not the peak, which reading the corpus sets, and under which a leak could hide.
    megabytes = (
        int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20
    )
    return [*shown, f"{seconds[0] / seconds[1]:.2f}", f"{megabytes:.0f}"]


def recovery(fx: Dereverberator, call: Call) -> list[float]:
    """Echo removed while it may relearn, and from then on."""
    heard, out = (np.split(sound, [RELEARNING]) for sound in in_step(fx, call))
    return list(map(made_calls.removed_db, heard, out))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--minutes", type=int, default=60)
    arguments = parser.parse_args()
    meeting, test = Meeting(arguments.corpus), made_calls.calls(arguments.corpus)[0]
    fx, events = Dereverberator(RATE, config=CONFIG), meeting.events()
    frames, rows, after = 0, [], defaultdict(list)
    for minute in [*range(0, arguments.minutes, CHECK_UP_MINUTES), arguments.minutes]:
        while frames < minute * 60 * RATE:
            name, event = next(events)
            if event:
                in_step(fx, event)
            after[name].append(recovery(fx, meeting.far_talker()))
            frames += AFTER + (EVENT if event else 0)
        rows.append([minute, *check_up(fx, test)])
        after["the test call"].append(recovery(fx, meeting.far_talker()))
    heading = ["Removed, dB (fresh)", "ESTOI, both talk (fresh)", "ESTOI, near alone (fresh)"]
    print_table(["Minute", *heading, "Time beside fresh", "Memory, MB"], rows)
    rows = []
    for name, found in sorted(after.items()):
        figures = np.percentile(found, [50, 0], axis=0).T.ravel()
        rows.append([name, len(found), *(f"{decibels:.0f}" for decibels in figures)])
    spans = ["first 2 s, median", "least", "next 4 s, median", "least"]
    print_table(["Echo removed in dB, after", "Times", *spans], rows)


if __name__ == "__main__":
    main()
