"""One self-contained HTML page on which to see, hear and judge a before and an after."""

import base64
import html
import io
import math
import string
from dataclasses import dataclass
from importlib import resources

import numpy as np
import soundfile

from livederev.errors import Notify
from livederev.evaluation import pictures, scoring
from livederev.evaluation.levels import Levels
from livederev.evaluation.measures import RATE, Signal

MAX_SECONDS = 600
"""The page carries both recordings, and a browser must hold it."""

_MAX_PLAYBACK_RATE = 48_000
_PLAYBACK_PEAK = 0.9


@dataclass(frozen=True)
class Clip:
    name: str
    audio: Signal  # (frames,): the channel that is shown
    rate: int
    levels: Levels  # of all its channels


@dataclass(frozen=True)
class Measure:
    label: str
    meaning: str
    direction: str  # which is better


MEASURES = {
    "srmr": Measure("SRMR", "How clearly syllables stand out of the room", "higher"),
    "fwsegsnr": Measure("fwSegSNR, dB", "How closely it follows the dry voice", "higher"),
    "cd": Measure("Cepstral distance, dB", "How far its tone is from the dry voice's", "lower"),
}

Scores = dict[str, float]


def build(
    before: Clip, after: Clip, reference: Clip | None, notify: Notify, start: float = 0.0
) -> tuple[str, Scores, Scores]:
    """Return the page, and the scores before and after. The clips begin at second `start`."""
    clips = (before, after)
    heard = [scoring.prepare(clip.audio, clip.rate, clip.name) for clip in clips]
    length = min(map(len, heard))
    if max(map(len, heard)) > length + 1:
        notify(f"the two differ in length, so both were cut to the shorter, {length / RATE:.2f} s.")
    dry = scoring.prepare(reference.audio, reference.rate, reference.name) if reference else None
    scores = [scoring.measure(part[:length], dry, notify) for part in heard]

    shown = [scoring.one_channel(c.audio, c.rate, RATE, c.name)[:length] for c in clips]
    spectrograms = [pictures.spectrogram_db(part) for part in shown]
    levels = [pictures.level_db(part) for part in shown]
    colour_top, level_top = _round_up(spectrograms), _round_up(levels)
    seconds = length / RATE

    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    page = string.Template(template).substitute(
        before=_text(before.name),
        after=_text(after.name),
        before_png=_base64(pictures.png(spectrograms[0], colour_top)),
        after_png=_base64(pictures.png(spectrograms[1], colour_top)),
        colours=", ".join(f"rgb{colour}" for colour in pictures.COLOURS),
        colour_top=colour_top,
        colour_foot=colour_top - pictures.RANGE_DB,
        before_level=pictures.polyline(levels[0], level_top),
        after_level=pictures.polyline(levels[1], level_top),
        level_top=level_top,
        level_middle=level_top - pictures.RANGE_DB // 2,
        level_foot=level_top - pictures.RANGE_DB,
        times="".join(
            f"<span>{start + seconds * quarter / 4:.1f} s</span>" for quarter in range(5)
        ),
        rows="".join(_row(key, scores[0][key], scores[1][key]) for key in scores[0]),
        levels=_level_rows(before.levels, after.levels),
        reference=(
            f"The dry voice is {_text(reference.name)}."
            if reference
            else "With the dry voice as --reference, two more measures appear."
        ),
        sound=_base64(_side_by_side(before, after, seconds)),
    )
    return page, scores[0], scores[1]


def verdict(key: str, before: float, after: float) -> str:
    gain = (after - before) * (1 if MEASURES[key].direction == "higher" else -1)
    return "about the same" if abs(gain) < 0.05 else "better" if gain > 0 else "worse"


def _row(key: str, before: float, after: float) -> str:
    measure = MEASURES[key]
    return (
        f"<tr><th scope=row>{measure.meaning}"
        f"<small>{measure.label}; {measure.direction} is better</small>"
        f"<td>{before:.2f}<td>{after:.2f}<td>{verdict(key, before, after)}"
    )


def _level_rows(before: Levels, after: Levels) -> str:
    rows = (
        ("Loudness", "Integrated, LUFS (ITU-R BS.1770)", before.loudness, after.loudness, "LU"),
        ("Peak", "Highest sample, dBFS", before.peak, after.peak, "dB"),
    )
    text = ""
    for label, meaning, was, now, unit in rows:
        cells = [f"{x:.1f}" if math.isfinite(x) else "too faint or short" for x in (was, now)]
        change = f"{now - was:+z.1f} {unit}" if math.isfinite(now - was) else ""
        text += (
            f"<tr><th scope=row>{label}<small>{meaning}</small><td>{'<td>'.join(cells)}<td>{change}"
        )
    if round(after.peak, 1) > 0:
        text += "<small>over full scale: lower --gain</small>"
    return text


def _side_by_side(before: Clip, after: Clip, seconds: float) -> bytes:
    """One FLAC with before on the left and after on the right, at equal RMS.

    As channels of one file the two cannot drift apart, whatever the browser does.
    """
    rate = min(max(before.rate, after.rate), _MAX_PLAYBACK_RATE)
    sides = [scoring.one_channel(c.audio, c.rate, rate, c.name) for c in (before, after)]
    length = min(*map(len, sides), round(seconds * rate))
    pair = np.column_stack([side[:length] - side[:length].mean() for side in sides])
    loudness = pair.std(axis=0)
    if loudness.all():
        pair *= loudness[0] / loudness
    pair *= _PLAYBACK_PEAK / max(np.abs(pair).max(), _PLAYBACK_PEAK)
    flac = io.BytesIO()
    soundfile.write(flac, pair, rate, "PCM_16", format="FLAC")
    return flac.getvalue()


def _round_up(decibels: list[Signal]) -> int:
    return 5 * math.ceil(max(float(part.max()) for part in decibels) / 5)


def _text(name: str) -> str:
    return html.escape(name.encode(errors="replace").decode())  # a name need not be valid UTF-8


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
