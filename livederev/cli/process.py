"""`livederev process`."""

import contextlib
import dataclasses
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from livederev.cli.messages import say
from livederev.cli.settings import flags_given
from livederev.config.settings import Config
from livederev.errors import LivederevError
from livederev.files import folder
from livederev.files.common.audio import Description, TrackChoice
from livederev.files.convert import convert, is_finished, same_file
from livederev.files.formats import pcm
from livederev.files.job import Options, Progress
from livederev.files.loudspeaker.matching import LoudspeakerFolder
from livederev.files.pipes import STANDARD_INPUT
from livederev.files.replacing.target import explain_write_errors
from livederev.offline import unfit_setting

_NOT_FOR_ANOTHER_RUN = ("overwrite", "skip_existing", "jobs", "keep_format", "loudspeaker")
_NO_RESUMING_IN_PLACE = (
    "in place, --skip-existing cannot tell a cleaned file from its original. Name another OUTPUT."
)


def run(
    source: str,
    target: str,
    raw: str | None,
    rate: int | None,
    channels: int | None,
    jobs: int | None,
    offline: bool,
    overwrite: bool,
    skip_existing: bool,
    track: TrackChoice,
    keep_format: bool,
    loudspeaker: Path | None,
    loudspeaker_channel: int | None,
    config: Config,
) -> None:
    if offline and (setting := unfit_setting(config)):
        raise click.UsageError(
            f"{setting} does not work with --offline, which is the paper's algorithm alone. "
            "Leave one of them out."
        )
    if offline and config.method != "paper":
        raise click.UsageError("--offline is the paper's Algorithm 1. Add --method paper.")
    if config.cancel_echo and loudspeaker is None and loudspeaker_channel is None:
        raise click.UsageError(
            "cancel_echo needs what the loudspeaker played. Name it with --loudspeaker or "
            "--loudspeaker-channel, or pass --no-cancel-echo."
        )
    if loudspeaker and loudspeaker_channel:
        raise click.UsageError(
            "--loudspeaker and --loudspeaker-channel each name the loudspeaker. Leave one out."
        )
    if skip_existing and overwrite:
        raise click.UsageError(
            "--skip-existing keeps the outputs that exist, and --overwrite replaces them. "
            "Leave one out."
        )
    if skip_existing and target == "-":
        raise click.UsageError("--skip-existing needs an OUTPUT to look for. Name one.")
    described = _describe_raw(raw, rate, channels)
    options = Options(
        config,
        described,
        overwrite,
        skip_existing,
        offline,
        track,
        keep_format,
        loudspeaker,
        loudspeaker_channel,
        flags_given(but=_NOT_FOR_ANOTHER_RUN),
    )
    reading, writing = (None if name == "-" else Path(name) for name in (source, target))

    if reading and reading.is_dir():
        if writing is None or (writing.exists() and not writing.is_dir()):
            raise click.UsageError(f"{reading} is a folder, so OUTPUT must name a folder too.")
        if skip_existing and writing.exists() and writing.samefile(reading):
            raise click.UsageError(_NO_RESUMING_IN_PLACE)
        if loudspeaker:
            _check_loudspeaker_folder(reading, loudspeaker)
        _run_folder(reading, writing, options, jobs)
        return
    if reading is None and sys.stdin is None:
        raise LivederevError("standard input is closed. Name an INPUT, or pipe audio in.")
    if reading is None and os.isatty(0):
        click.echo(click.get_current_context().get_help(), err=True)
        raise click.UsageError("standard input is a terminal. Name an INPUT, or pipe audio in.")
    if writing is None and os.isatty(1):
        click.echo(click.get_current_context().get_help(), err=True)
        raise click.UsageError("standard output is a terminal. Name an OUTPUT, or pipe audio on.")
    into = writing if writing and (writing.is_dir() or target.endswith(("/", os.sep))) else None
    if reading and into:
        writing = into / folder.output_name(reading, options)
    if skip_existing and writing:
        if same_file(reading, writing):
            raise click.UsageError(_NO_RESUMING_IN_PLACE)
        if is_finished(reading, writing, say):
            say(f"{writing} exists, so it is skipped.")
            return
    if loudspeaker:
        found = _loudspeaker_file(reading, writing, loudspeaker, raw is not None)
        options = dataclasses.replace(options, loudspeaker=found)
    if reading and into:
        with explain_write_errors(into):
            into.mkdir(parents=True, exist_ok=True)
    with _progress_bar(wanted=bool(reading and writing)) as progress:
        convert(reading, writing, options, say, progress)


def _run_folder(source: Path, target: Path, options: Options, jobs: int | None) -> None:
    with _progress_bar(wanted=True) as progress:
        summary = folder.convert_folder(source, target, options, jobs, say, progress)
    for failure in summary.failures:
        say(failure)
    say(f"{summary.done} done, {len(summary.failures)} failed{_describe_skipped(summary)}.")
    if summary.failures:
        raise click.exceptions.Exit(1)


def _describe_skipped(summary: folder.Summary) -> str:
    finished, others = summary.finished_before, summary.skipped
    if finished and others:
        return f", {finished + others} skipped ({finished} finished before, {others} not audio)"
    if finished or others:
        why = "finished before" if finished else "not audio files"
        return f", {finished or others} skipped ({why})"
    return ""


def _check_loudspeaker_folder(source: Path, loudspeaker: Path) -> None:
    if loudspeaker != STANDARD_INPUT and not loudspeaker.exists():
        raise LivederevError(f"the loudspeaker's folder {loudspeaker} is missing. Check the path.")
    if not loudspeaker.is_dir():
        raise click.UsageError(
            f"{source} is a folder, and {loudspeaker} is not. For --loudspeaker, name a folder "
            "that has a file of the same path for each recording."
        )
    if loudspeaker.samefile(source):
        raise click.UsageError(
            f"{source} cannot hold both the recordings and their loudspeakers, which have the same "
            "names. Move the loudspeakers to a folder of their own."
        )


def _loudspeaker_file(
    source: Path | None, target: Path | None, loudspeaker: Path, raw: bool
) -> Path:
    if loudspeaker == STANDARD_INPUT:
        if source is None:
            raise click.UsageError(
                "standard input cannot carry both INPUT and --loudspeaker. Name a file or a named "
                "pipe for one, or send them as channels, with --loudspeaker-channel."
            )
        if os.isatty(0):
            raise click.UsageError(
                "standard input is a terminal. Name a file for --loudspeaker, or pipe audio in."
            )
    elif loudspeaker.is_dir():
        if source is None:
            raise click.UsageError(
                f"{loudspeaker} is a folder, and a pipe has no name to look for in it. "
                "Name a file for --loudspeaker."
            )
        return LoudspeakerFolder(loudspeaker, raw).match_one(source, target)
    return loudspeaker


def _describe_raw(raw: str | None, rate: int | None, channels: int | None) -> Description | None:
    if raw is None:
        if rate is not None or channels is not None:
            raise click.UsageError("--rate and --channels describe headerless PCM. Add --raw.")
        return None
    if rate is None:
        raise click.UsageError("--raw needs the sample rate. Add it, as in --rate 48000.")
    try:
        return Description(rate, 1 if channels is None else channels, pcm.RAW_FORMATS[raw])
    except LivederevError as error:
        raise click.UsageError(str(error)) from None


@contextlib.contextmanager
def _progress_bar(wanted: bool) -> Iterator[Progress]:
    if not (wanted and os.isatty(2)):
        yield lambda share: None
        return
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Processing", total=1)
        yield lambda share: bar.update(task, completed=share)
