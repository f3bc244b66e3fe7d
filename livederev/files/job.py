"""A file's way: it is read, cleaned and written, and the result is checked against it."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from livederev import offline
from livederev.config.settings import Config
from livederev.errors import LivederevError, Notify
from livederev.files.checking import comparing, naming
from livederev.files.checking.read_back import Written, read_back
from livederev.files.common import contents
from livederev.files.common.audio import Block, Description, Pairs, Remarks, Source, TrackChoice
from livederev.files.common.recording import Recording
from livederev.files.formats import containers, wav_header
from livederev.files.formats.containers import Container
from livederev.files.loudspeaker.channel import take_out
from livederev.files.loudspeaker.file import LoudspeakerFile
from livederev.files.pipes import STANDARD_INPUT
from livederev.files.reading.inputs import gather, open_input
from livederev.files.replacing.target import is_stream
from livederev.files.writing import outputs, peaks
from livederev.processor import Dereverberator, without_delay
from livederev.samples import describe_replaced

# With `keep_loudness`, a lossy result that peaks over full scale is made again, this much lower
# than would just have done.
_ATTEMPTS, _PEAK_MARGIN_DB = 4, 0.5

Progress = Callable[[float], None]
"""Takes the share of one input that is done, from 0 to 1. May raise, to abandon the work."""


@dataclass(frozen=True)
class Options:
    config: Config
    raw: Description | None = None
    overwrite: bool = False
    skip_existing: bool = False
    offline: bool = False
    track: TrackChoice = None
    keep_format: bool = False  # where the output's name is ours to choose
    loudspeaker: Path | None = None  # a file, or STANDARD_INPUT; for a folder, a folder
    loudspeaker_channel: int | None = None  # counted from 1
    flags: tuple[str, ...] = ()  # that gave all this but the loudspeaker, for a command to suggest
    sweep: bool = True  # whether stale scratch files beside the output are still to be removed

    def command(self, source: Path, target: Path, *flags: str) -> str:
        """To suggest: the same settings for other paths."""
        loudspeaker = [f"--loudspeaker={self.loudspeaker}"] if self.loudspeaker else []
        return naming.command(source, target, [*self.flags, *loudspeaker, *flags])


class Job:
    def __init__(
        self, options: Options, remarks: Remarks, progress: Progress, in_place: bool
    ) -> None:
        self._options, self._remarks, self._progress = options, remarks, progress
        self._in_place = in_place
        self._frames: dict[int, int] = {}  # written so far, by stream
        self._expected = 0
        self._ceiling_db = peaks.CEILING_DB
        self._shifts: dict[int, float] = {}  # of the loudspeaker, by stream; none for a pipe
        self.loudspeaker_faults: list[str] = []  # which did not stop the work

    def run(
        self, source: Path | None, target: Path | None, container: Container, doubted: bool
    ) -> None:
        """`doubted` tells whether the result is to be read back."""
        options = self._options
        config, far = options.config, options.loudspeaker
        inputs = (source, None if far == STANDARD_INPUT else far or source)
        repeatable = all(path and path.is_file() for path in inputs)
        if source and repeatable and (loudspeaker := far or options.loudspeaker_channel):
            from livederev.files.loudspeaker.alignment import find_shifts

            self._shifts = find_shifts(
                source, loudspeaker, options.raw, options.track, self._advance
            )
        for _ in range(_ATTEMPTS if repeatable else 1):
            peak = self._attempt(source, target, container, doubted)
            if peak <= 1 or not (config.keep_loudness and _changes_sound(config)):
                return
            self._ceiling_db -= 20 * math.log10(peak) + _PEAK_MARGIN_DB
        self._remarks.note(
            f"its codec takes its peaks {20 * math.log10(peak):.1f} dB over full scale. "
            "Lower them with --gain, or write .wav or .flac."
        )

    def _attempt(
        self, source: Path | None, target: Path | None, container: Container, doubted: bool
    ) -> float:
        """Return the highest sample of the lossy sound that was written."""
        remarks, self._frames, self._expected = self._remarks, {}, 0
        with self._opened(source, container) as (recording, pairs):
            container = containers.for_original(container, recording.media)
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
            numbers = outputs.write(target, container, tracks, recording, self._advance)

        pictured = contents.Item(contents.PICTURE) in recording.contents
        if target and doubted and (pictured or any(self._frames.values())):  # or it would not open
            written = list(map(self._written, tracks, numbers))
            result, peak = read_back(target, written, container.splices)
        elif container in (containers.WAV, containers.RF64):
            held = contents.of_track(wav_header.as_written(tracks[0].description))
            result, peak = Recording([], held), 0.0
        else:  # of headerless PCM nothing is expected
            if self._in_place and container.muxer:
                remarks.loss("it has no sound to clean, and so its result cannot be checked.")
            return 0.0
        cleaned = {track.stream: number for track, number in zip(tracks, numbers, strict=True)}
        lost = comparing.missing(recording, result, cleaned, container)
        said = naming.sentences(lost, container.name)
        for sentence in [" Also, ".join(said)] if said and self._in_place else said:
            remarks.loss(sentence)
        return peak

    def _written(self, track: Source, number: int) -> Written:
        audio, frames = track.description, self._frames[track.stream]
        if track.edits:  # its last packet's padding was decoded too
            frames = min(frames, audio.frames or 0)
        return Written(number, audio, frames / audio.rate)

    def _advance(self) -> None:
        done = sum(self._frames.values())
        self._progress(min(done / self._expected, 1) if self._expected else 0)

    @contextlib.contextmanager
    def _opened(
        self, source: Path | None, container: Container
    ) -> Iterator[tuple[Recording, list[Pairs]]]:
        """The input, and each of its tracks beside the loudspeaker."""
        options, remarks, far = self._options, self._remarks, None
        with contextlib.ExitStack() as stack:
            if options.loudspeaker:  # first, as opening a piped microphone may wait for it
                # A pipe cannot be played again, so what came of it is kept in spite of a fault.
                piped = source is None or is_stream(source)
                told = Remarks(remarks.note, self.loudspeaker_faults.append if piped else _refuse)
                far = LoudspeakerFile(options.loudspeaker, options.raw, told, stack)
            opened = open_input(
                source,
                options.raw,
                options.track,
                remarks,
                as_stored=lambda media: containers.for_original(container, media).splices,
            )
            recording = stack.enter_context(opened)
            if far:
                pairs = far.beside(recording.tracks, self._shifts)
            elif number := options.loudspeaker_channel:
                recording, pairs = take_out(recording, number, self._shifts, remarks.note)
                if self._in_place:
                    remarks.loss(f"its channel {number}, the loudspeaker, would be lost.")
            else:
                pairs = [((block, None) for block in track.blocks) for track in recording.tracks]
            yield recording, pairs

    def _cleaned(self, track: Source, pairs: Pairs, container: Container) -> Source:
        config, note = self._options.config, self._remarks.note
        audio = containers.fit(track.description, container, self._remarks)
        aligned = track.stream in self._shifts
        stream = functools.partial(_stream, track.description, config, note, aligned)
        if self._options.offline:
            cleaned = _whole_file(track, config, note)
        elif self._shifts.get(track.stream):
            from livederev.files.loudspeaker.alignment import with_headroom

            cleaned = with_headroom(stream, pairs, track.description)
        else:
            cleaned = stream(pairs)
        if not audio.encoding and _changes_sound(config):
            cleaned = peaks.limited(cleaned, audio.rate, self._ceiling_db)
        self._frames[track.stream] = 0
        self._expected += audio.frames or 0

        def blocks() -> Iterator[Block]:
            for block in cleaned:
                self._frames[track.stream] += len(block)
                containers.check_length(audio, self._frames[track.stream], container)
                yield block
                self._advance()

        return dataclasses.replace(track, description=audio, blocks=blocks())


def _changes_sound(config: Config) -> bool:
    return config.strength > 0


def _refuse(reason: str) -> None:
    raise LivederevError(reason)


def _stream(
    audio: Description, config: Config, notify: Notify, aligned: bool, pairs: Pairs
) -> Iterator[Block]:
    try:
        processor = Dereverberator(audio.rate, audio.channels, config)
    except ValueError as error:  # too many channels for an array
        raise LivederevError(str(error)) from None
    if config.cancel_echo:
        from livederev.files.loudspeaker.no_echo import noting_no_echo

        pairs = noting_no_echo(pairs, processor, audio.rate, aligned, notify)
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
