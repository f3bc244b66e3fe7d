"""`livederev report`: a before beside an after, or beside a preview of the settings."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

from livederev.cli.messages import say
from livederev.cli.score import unscorable_fails
from livederev.cli.settings import flags_given
from livederev.config.settings import Config
from livederev.errors import LivederevError
from livederev.evaluation import levels
from livederev.evaluation import report as page
from livederev.files.common import speakers
from livederev.files.common.audio import Block, Description, between
from livederev.files.reading.excerpt import open_excerpt
from livederev.files.reading.inputs import open_whole, open_with_live_channel
from livederev.files.replacing.target import explain_write_errors, replace_when_done
from livederev.processor import Dereverberator, framing_for, without_delay

MARK = "made by livederev"
"""Stands near the top of report.html, and in the tags of the demo's recordings."""

PREVIEW_SECONDS = 20.0
# Processed ahead of a preview. The engine goes on learning a room for this long: after 8 s its
# output is still about 2 dB louder than in the whole file.
LEAD_IN_SECONDS = 30.0
_LEAD_OUT_SECONDS = 0.25  # more than any latency, so that its end is not processed against silence
_CHOOSE_A_PART = "Choose a part with --start and --duration."
_ROUNDING_SECONDS = 0.05  # of a time in a message
_NOT_SETTINGS = ("reference", "output", "start", "duration")


def run(
    before: Path,
    after: Path | None,
    reference: Path | None,
    output: Path,
    start: float,
    duration: float | None,
    config: Config,
) -> None:
    settings = flags_given(but=_NOT_SETTINGS)
    _check_usage(after, output, duration, settings, config)
    refuse_unless_ours(output)
    with unscorable_fails():
        if after is None:
            duration = duration or PREVIEW_SECONDS
            name = f"a preview with {' '.join(settings) or 'the default settings'}"
            was, now = _preview(before, start, duration, config, name)
        else:
            was, now = (_clip(path, start, duration) for path in (before, after))
        dry = _clip(reference, start, duration) if reference else None
        html, _, _ = page.build(was, now, dry, say, start)
    write_page(html, output)
    say(f"wrote {output}. Open it in a browser.")


def refuse_unless_ours(path: Path) -> None:
    """A report or a demo can be made again, so it may be replaced. Nothing else may."""
    with (
        explain_write_errors(path),
        contextlib.suppress(FileNotFoundError),
        open(path, "rb") as file,
    ):
        if (start := file.read(256)) and MARK.encode() not in start:
            raise LivederevError(f"{path} exists, and was not {MARK}. Write somewhere else.")


def write_page(html: str, path: Path) -> None:
    with explain_write_errors(path), replace_when_done(path, overwrite=True, notify=say) as scratch:
        scratch.write_text(html, "utf-8")


def _check_usage(
    after: Path | None,
    output: Path,
    duration: float | None,
    settings: tuple[str, ...],
    config: Config,
) -> None:
    if output.suffix.lower() not in (".html", ".htm"):
        raise click.UsageError(
            f"--output is a web page, so end its name in .html, unlike {output}."
        )
    if duration and duration > page.MAX_SECONDS:
        raise click.UsageError(
            f"a page holds at most {page.MAX_SECONDS} s (10 minutes). Give a shorter --duration."
        )
    if after and settings:
        raise click.UsageError(
            f"{settings[0]} would change nothing, since {after} is processed already. "
            "Leave out the settings, or leave out AFTER for a preview."
        )
    if config.cancel_echo:
        raise click.UsageError(
            "a preview has no loudspeaker signal for cancel_echo. Pass --no-cancel-echo, or run "
            "`livederev process` with --loudspeaker, and give its output as AFTER."
        )


class _Collector:
    """Keeps one channel of an excerpt for the page, and meters all of them."""

    def __init__(self, audio: Description, channel: int) -> None:
        self._rate, self._channel, self._parts = audio.rate, channel, [np.zeros(0, np.float32)]
        self._meter = levels.Meter(
            audio.rate, speakers.positions(audio.speaker_mask, audio.channels)
        )

    def add(self, block: Block) -> None:
        if len(block):
            self._meter.add(block)
            self._parts.append(block[:, self._channel].astype(np.float32))

    def clip(self, name: str) -> page.Clip:
        sound = np.concatenate(self._parts, dtype=float)
        return page.Clip(name, sound, self._rate, self._meter.levels())


def _clip(path: Path, start: float, duration: float | None) -> page.Clip:
    """Without a duration it goes to the end, which must come within the limit."""
    if start or duration:
        seconds = duration or page.MAX_SECONDS + 1
        opener = functools.partial(open_excerpt, path, start, seconds, 0.0)
    else:
        opener = functools.partial(open_whole, path, page.MAX_SECONDS, _CHOOSE_A_PART)
    with open_with_live_channel(path, opener, say) as (source, channel):
        collector = _Collector(source.description, channel)
        for block in source.blocks:
            collector.add(block)
    clip = collector.clip(_name(path, start))
    if len(clip.audio) > page.MAX_SECONDS * clip.rate + 1:
        raise LivederevError(
            f"{path}: its rest is longer than the limit of {page.MAX_SECONDS} s. {_CHOOSE_A_PART}"
        )
    _note_early_end(path, clip, start, duration)
    return clip


def _preview(
    path: Path, start: float, duration: float, config: Config, name: str
) -> tuple[page.Clip, page.Clip]:
    lead_in = min(start, LEAD_IN_SECONDS)
    opener = functools.partial(open_excerpt, path, start, duration + _LEAD_OUT_SECONDS, lead_in)
    with open_with_live_channel(path, opener, say) as (source, channel):
        audio = source.description
        was, now = _Collector(audio, channel), _Collector(audio, channel)
        # Frames of the file. The STFT's hops fall where they would in the whole of it.
        opened, first, end = (
            round(t * audio.rate) for t in (start - lead_in, start, start + duration)
        )
        origin = opened + -opened % framing_for(audio.rate, config).hop

        def heard() -> Iterator[tuple[Block, None]]:
            at = origin
            for block in between(source.blocks, origin - opened):
                was.add(block[max(first - at, 0) : max(end - at, 0)])
                at += len(block)
                yield block, None

        cleaned = without_delay(Dereverberator(audio.rate, audio.channels, config), heard())
        for block in between(cleaned, first - origin, end - origin):
            now.add(block)
    before = was.clip(_name(path, start))
    if not before.audio.any():
        raise LivederevError(f"{path}: the excerpt at {start:g} s is silent. Give another --start.")
    _note_early_end(path, before, start, duration)
    return before, now.clip(name)


def _name(path: Path, start: float) -> str:
    return f"{path.name} from {start:g} s" if start else path.name


def _note_early_end(path: Path, clip: page.Clip, start: float, duration: float | None) -> None:
    seconds = len(clip.audio) / clip.rate
    if duration and seconds < duration - _ROUNDING_SECONDS:
        say(f"{path}: its sound ends at {start + seconds:.1f} s, so the excerpt is shorter.")
