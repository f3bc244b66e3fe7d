"""Takes one input through the engine to one output."""

import os
import stat
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from livederev import offline
from livederev.config.settings import Config
from livederev.errors import LivederevError, Notify
from livederev.files.audio import Block, Description, Source, Truncation
from livederev.files.reading import gather, open_source
from livederev.files.writing import check_target, open_sink
from livederev.processor import Dereverberator, without_delay
from livederev.samples import describe_replaced

Progress = Callable[[float], None]
"""Takes the share of one input that is done, from 0 to 1. May raise, to abandon the work."""


@dataclass(frozen=True)
class Options:
    config: Config
    raw: Description | None = None
    overwrite: bool = False
    offline: bool = False


def convert(
    source: Path | None, target: Path | None, options: Options, notify: Notify, progress: Progress
) -> None:
    """None stands for standard input or output. Notes and errors start with the input's name."""
    name = source or "standard input"

    in_place = _same_file(source, target)

    def note(text: str) -> None:
        if in_place and isinstance(text, Truncation):
            raise LivederevError(f"{text.CAUSE}, so it is left as it is. Write to another name.")
        notify(f"{name}: {text}")

    try:
        if in_place and target is None:
            raise LivederevError("standard output is the same file. Redirect it to another.")
        container = check_target(target, options.raw is not None, options.overwrite)
        with open_source(source, options.raw, note) as opened:
            audio = opened.description
            run = _whole_file if options.offline else _stream
            with open_sink(target, container, audio, options.overwrite, note) as write:
                done = 0
                for block in run(opened, options.config, note):
                    write(block)
                    done += len(block)
                    progress(min(done / audio.frames, 1) if audio.frames else 0)
    except LivederevError as error:
        raise LivederevError(f"{name}: {error}") from None


def _same_file(source: Path | None, target: Path | None) -> bool:
    try:
        reading, writing = os.stat(source or 0), os.stat(target or 1)
    except OSError:
        return False
    return stat.S_ISREG(reading.st_mode) and os.path.samestat(reading, writing)


def _stream(source: Source, config: Config, notify: Notify) -> Iterator[Block]:
    processor = Dereverberator(source.description.rate, source.description.channels, config)
    yield from without_delay(processor, source.blocks)
    if processor.replaced_samples:
        notify(describe_replaced(processor.replaced_samples))


def _whole_file(source: Source, config: Config, notify: Notify) -> Iterator[Block]:
    rate = source.description.rate
    audio = gather(source, offline.MAX_SAMPLES, "Leave out --offline to stream it.")
    for channel in audio.T:
        channel[:] = offline.factorize_channel(channel, rate, config, notify).audio
    for start in range(0, len(audio), rate):
        yield audio[start : start + rate]
