"""Takes one input through the engine to one output."""

import contextlib
import dataclasses
import os
import stat
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from livederev import offline
from livederev.config.settings import Config
from livederev.errors import LivederevError, Notify
from livederev.files.common import contents
from livederev.files.common.audio import Block, Description, Pairs, Remarks, Source, TrackChoice
from livederev.files.common.recording import Recording
from livederev.files.formats import containers, wav_header
from livederev.files.formats.containers import Container
from livederev.files.loudspeaker.channel import take_out
from livederev.files.loudspeaker.file import STANDARD_INPUT, LoudspeakerFile
from livederev.files.reading.inputs import gather, open_input
from livederev.files.replacing import explain_write_errors, is_stream, replace_when_done
from livederev.files.writing import outputs
from livederev.processor import Dereverberator, without_delay
from livederev.samples import describe_replaced

# MP4 and Matroska give a length in milliseconds, to which a lossy track is cut.
_ROUNDING_SECONDS = 0.002

Progress = Callable[[float], None]
"""Takes the share of one input that is done, from 0 to 1. May raise, to abandon the work."""


@dataclass(frozen=True)
class Options:
    config: Config
    raw: Description | None = None
    overwrite: bool = False
    offline: bool = False
    track: TrackChoice = None
    keep_format: bool = False  # where the output's name is ours to choose
    loudspeaker: Path | None = None  # a file, or STANDARD_INPUT; for a folder, a folder
    loudspeaker_channel: int | None = None  # counted from 1


def convert(
    source: Path | None, target: Path | None, options: Options, notify: Notify, progress: Progress
) -> None:
    """None stands for standard input or output. Notes and errors start with the input's name."""
    name, said = source or "standard input", set()

    def note(text: str) -> None:
        if text not in said:  # by each track of a file
            said.add(text)
            notify(f"{name}: {text}")

    in_place = _same_file(source, target)
    job = _Job(options, Remarks(note, _refuse_replacing if in_place else note), progress, in_place)
    try:
        if in_place and target is None:
            raise LivederevError("standard output is the same file. Redirect it to another.")
        _check_loudspeaker(options.loudspeaker, source, target)
        container = outputs.check_target(target, options.raw is not None, options.overwrite)
        with explain_write_errors(target or "standard output"):
            if target is None or is_stream(target):
                job.run(source, target, container, read_back=False)
            else:
                # Our own WAV writer cannot fail quietly, so it is doubted only with much at stake.
                read_back = bool(container.muxer) or (
                    target.exists() and container != containers.RAW
                )
                # Outermost, as Windows cannot replace a file that is still open.
                with replace_when_done(target, options.overwrite) as scratch:
                    job.run(source, scratch, container, read_back)
        if job.loudspeaker_faults:
            raise LivederevError(f"{job.loudspeaker_faults[0]} The output is whole, but has echo.")
    except LivederevError as error:
        raise LivederevError(f"{name}: {error}") from None


def _refuse_replacing(reason: str) -> None:
    raise LivederevError(f"{reason} So it is left as it is. Write to another name.")


def _refuse(reason: str) -> None:
    raise LivederevError(reason)


def _check_loudspeaker(loudspeaker: Path | None, source: Path | None, target: Path | None) -> None:
    if loudspeaker is None:
        return
    far = None if loudspeaker == STANDARD_INPUT else loudspeaker
    if _same_file(far, target):
        raise LivederevError(
            f"the output would replace its loudspeaker, {loudspeaker}. Write to another name."
        )
    if source and _same_file(far, source):
        raise LivederevError(
            "it is its own loudspeaker, so all its speech would be taken for echo. Name what was "
            "played, or its channel with --loudspeaker-channel."
        )


class _Job:
    def __init__(
        self, options: Options, remarks: Remarks, progress: Progress, in_place: bool
    ) -> None:
        self._options, self._remarks, self._progress = options, remarks, progress
        self._in_place = in_place
        self._frames: dict[int, int] = {}  # written so far, by stream
        self._expected = 0
        self.loudspeaker_faults: list[str] = []  # which did not stop the work

    def run(
        self, source: Path | None, target: Path | None, container: Container, read_back: bool
    ) -> None:
        remarks = self._remarks
        with self._opened(source) as (recording, pairs):
            if self._in_place and not recording.accounted:
                remarks.loss("in its format, there is no telling whether all of it was read.")
            if len(recording.tracks) > 1 and not container.many_tracks:
                raise LivederevError(
                    f"{container.name} holds one sound track. Choose it by number, or write .mkv."
                )
            tracks = [
                self._cleaned(track, heard, container)
                for track, heard in zip(recording.tracks, pairs, strict=True)
            ]
            numbers = outputs.write(target, container, tracks, recording)

        kept = recording.contents  # of headerless PCM nothing is expected
        empty = not any(self._frames.values()) and contents.PICTURE not in recording.contents
        if target and read_back and not empty:  # which FFmpeg would not open
            for track, number in zip(tracks, numbers, strict=True):
                kept = _read_back(target, number, self._frames[track.stream], track.description)
        elif container in (containers.WAV, containers.RF64):
            kept = contents.of_track(wav_header.as_written(tracks[0].description))
        contents.report_missing(recording.contents, kept, container.name, remarks)

    @contextlib.contextmanager
    def _opened(self, source: Path | None) -> Iterator[tuple[Recording, list[Pairs]]]:
        """The input, and each of its tracks beside the loudspeaker."""
        options, remarks, far = self._options, self._remarks, None
        with contextlib.ExitStack() as stack:
            if options.loudspeaker:  # first, as opening a piped microphone may wait for it
                # A pipe cannot be played again, so what came of it is kept in spite of a fault.
                piped = source is None or is_stream(source)
                told = Remarks(remarks.note, self.loudspeaker_faults.append if piped else _refuse)
                far = LoudspeakerFile(options.loudspeaker, options.raw, told, stack)
            recording = stack.enter_context(open_input(source, options.raw, options.track, remarks))
            if far:
                pairs = far.beside(recording.tracks)
            elif number := options.loudspeaker_channel:
                recording, pairs = take_out(recording, number, remarks.note)
                if self._in_place:
                    remarks.loss(f"its channel {number}, the loudspeaker, would be lost.")
            else:
                pairs = [((block, None) for block in track.blocks) for track in recording.tracks]
            yield recording, pairs

    def _cleaned(self, track: Source, pairs: Pairs, container: Container) -> Source:
        config, note = self._options.config, self._remarks.note
        audio = containers.fit(track.description, container, note)
        if self._options.offline:
            cleaned = _whole_file(track, config, note)
        else:
            cleaned = _stream(track.description, pairs, config, note)
        self._frames[track.stream] = 0
        self._expected += audio.frames or 0

        def blocks() -> Iterator[Block]:
            for block in cleaned:
                self._frames[track.stream] += len(block)
                containers.check_length(audio, self._frames[track.stream], container)
                yield block
                done = sum(self._frames.values())
                self._progress(min(done / self._expected, 1) if self._expected else 0)

        return dataclasses.replace(track, description=audio, blocks=blocks())


def _read_back(path: Path, number: int, frames: int, written: Description) -> Counter[str]:
    """Return what the result holds, once its track `number` is known to have all the sound."""

    def refuse(reason: str) -> None:
        raise LivederevError(f"the result, read back, is not whole: {reason} Try .wav or .mkv.")

    with open_input(path, None, number, Remarks(lambda _: None, refuse)) as result:
        (track,) = result.tracks
        seconds = sum(map(len, track.blocks)) / track.description.rate
        if seconds < frames / written.rate - (0 if written.encoding else _ROUNDING_SECONDS):
            refuse(f"it lasts {seconds:.3f} s, and not {frames / written.rate:.3f}.")
        return result.contents


def _same_file(source: Path | None, target: Path | None) -> bool:
    try:
        reading, writing = os.stat(source or 0), os.stat(target or 1)
    except OSError:
        return False
    return stat.S_ISREG(reading.st_mode) and os.path.samestat(reading, writing)


def _stream(audio: Description, pairs: Pairs, config: Config, notify: Notify) -> Iterator[Block]:
    try:
        processor = Dereverberator(audio.rate, audio.channels, config)
    except ValueError as error:  # too many channels for an array
        raise LivederevError(str(error)) from None
    yield from without_delay(processor, pairs)
    if processor.replaced_samples:
        notify(describe_replaced(processor.replaced_samples))


def _whole_file(source: Source, config: Config, notify: Notify) -> Iterator[Block]:
    rate = source.description.rate
    audio = gather(source, offline.MAX_SAMPLES, "Leave out --offline to stream it.")
    for channel in audio.T:
        channel[:] = offline.factorize_channel(channel, rate, config, notify).audio
    for start in range(0, len(audio), rate):
        yield audio[start : start + rate]
