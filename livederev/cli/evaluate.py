"""`livederev score` and `livederev report`."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path

import click

from livederev.cli.messages import say
from livederev.errors import LivederevError
from livederev.evaluation import report as page
from livederev.evaluation import scoring
from livederev.evaluation.measures import Signal
from livederev.files.reading.inputs import read_one_channel
from livederev.files.replacing import explain_write_errors, replace_when_done

MARK = "made by livederev"
"""Stands near the top of report.html, and in the tags of the demo's recordings."""

MAX_SCORED_SECONDS = 1800
"""SRMR takes the envelope of the whole recording at once."""


def score(file: Path, reference: Path | None, align: bool, as_json: bool) -> None:
    if align and reference is None:
        raise click.UsageError("--align needs something to align to. Add --reference.")
    with _unscorable_fails():
        audio = _prepared(file)
        dry = None if reference is None else _prepared(reference)
        if dry is not None and align:
            audio, dry, delay = scoring.remove_delay(audio, dry)
            say(f"removed a delay of {1000 * delay:.1f} ms.")
        scores = scoring.measure(audio, dry, say)
    if as_json:
        click.echo(json.dumps(scores))
        return
    for key, value in scores.items():
        measure = page.MEASURES[key]
        click.echo(f"{measure.label:<22}{value:7.2f}   {measure.direction} is better")


def report(before: Path, after: Path, reference: Path | None, output: Path) -> None:
    if output.suffix.lower() not in (".html", ".htm"):
        raise click.UsageError(
            f"--output is a web page, so end its name in .html, unlike {output}."
        )
    refuse_unless_ours(output)
    with _unscorable_fails():
        dry = _clip(reference) if reference else None
        html, _, _ = page.build(_clip(before), _clip(after), dry, say)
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
    with explain_write_errors(path), replace_when_done(path, overwrite=True) as scratch:
        scratch.write_text(html, "utf-8")


def _prepared(path: Path) -> Signal:
    return scoring.prepare(*read_one_channel(path, MAX_SCORED_SECONDS, say), str(path))


def _clip(path: Path) -> page.Clip:
    return page.Clip(path.name, *read_one_channel(path, page.MAX_SECONDS, say))


@contextlib.contextmanager
def _unscorable_fails() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise LivederevError(str(error)) from None
