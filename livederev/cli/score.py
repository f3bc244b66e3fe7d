"""`livederev score`."""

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

MAX_SCORED_SECONDS = 1800
"""SRMR takes the envelope of the whole recording at once."""


def run(file: Path, reference: Path | None, align: bool, as_json: bool) -> None:
    if align and reference is None:
        raise click.UsageError("--align needs something to align to. Add --reference.")
    with unscorable_fails():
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


def _prepared(path: Path) -> Signal:
    return scoring.prepare(*read_one_channel(path, MAX_SCORED_SECONDS, say), str(path))


@contextlib.contextmanager
def unscorable_fails() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise LivederevError(str(error)) from None
