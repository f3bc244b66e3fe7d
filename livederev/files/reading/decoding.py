"""Chooses sound tracks, and decodes each through all the parts of its file."""

import contextlib
import dataclasses
import itertools
from collections.abc import Generator, Iterator

import av
import av.logging
import numpy as np
from av.audio import AudioStream
from av.codec.context import Flags2
from av.container import InputContainer

from livederev.errors import LivederevError
from livederev.files.common import contents, speakers
from livederev.files.common.audio import (
    BLOCK_SAMPLES,
    Block,
    Description,
    Edits,
    Remarks,
    Source,
    TrackChoice,
    between,
    describe_truncation,
    no_such_track,
)
from livederev.files.common.recording import Media, Part, Recording, Track
from livederev.files.ffmpeg import edges, library
from livederev.files.reading.timeline import Piece, Timeline

# Holes may add up to this, or to the length of the file's longest track. More is a broken clock.
MOST_SILENCE_SECONDS = 600
_PRE_ROLL_SECONDS = 1.0  # decoded ahead of a seek's target, as a codec needs the packets before
_UNEDITED = {"ignore_editlist": "1"}
SLIGHT_SECONDS = 0.02  # too little for the eye, so a file of sound alone is not padded by it


def read(media: Media, choice: TrackChoice, remarks: Remarks, as_stored: bool) -> Recording:
    """The file is open only while a track's blocks are being taken.

    `as_stored` gives all the sound that an MP4 holds, and not only what its edit list plays.
    """
    sources, held, part = [], media.contents, media.parts[0]
    for number in _choose(part.sounds, choice, remarks):
        track, audio, edits = part.sounds[number], _describe(media, number), Edits()
        if stored := media.stored.get(track.id) if as_stored else None:
            # Plain samples keep their record, and so must keep the order that it gives.
            mask = audio.speaker_mask if track.in_order or "pcm_" not in track.codec else None
            frames = round(stored.seconds * audio.rate)
            audio = dataclasses.replace(audio, frames=frames, speaker_mask=mask)
            edits = tuple((start, time - part.start, span) for start, time, span in stored.edits)
        lead = 0.0 if stored else _Decoder(media, number, audio, remarks).slight_lead()
        blocks = _in_large_blocks(
            _Decoder(media, number, audio, remarks, bool(stored)).blocks(lead)
        )
        sources.append(Source(audio, blocks, track.index, round(lead * audio.rate), edits))
        held |= contents.of_speakers(audio)
    return Recording(sources, held, media, media.accounted)


def read_from(media: Media, start: float, remarks: Remarks) -> Source:
    """The default track from this second on, found by seeking. It is empty if that fails.

    `media` has one part, of which only the header need be known.
    """
    (number,) = _choose(media.parts[0].sounds, None, remarks)
    audio = _describe(media, number)
    lead = _Decoder(media, number, audio, remarks).slight_lead()
    blocks = _Decoder(media, number, audio, remarks).seek(start, lead)
    return Source(audio, _in_large_blocks(blocks))


def _choose(sounds: list[Track], choice: TrackChoice, remarks: Remarks) -> list[int]:
    """Places in `sounds`."""
    usable = [number for number, track in enumerate(sounds) if track.sound]
    if isinstance(choice, list):
        return [place for number in choice for place in _choose(sounds, number, remarks)]
    if isinstance(choice, int) and sounds:
        if choice > len(sounds):
            raise no_such_track(choice, len(sounds))
        if refusal := sounds[choice - 1].refusal:
            raise LivederevError(f"track {choice}: {refusal}")
        return [choice - 1]
    if not usable:
        raise (sounds and sounds[0].refusal) or library.no_sound()
    if choice == "all":
        for number in sorted(set(range(len(sounds))) - set(usable)):
            remarks.note(f"sound track {number + 1} cannot be decoded, so it is not cleaned.")
        return usable
    number = max(usable, key=lambda number: sounds[number].default)
    if len(sounds) > 1:
        remarks.note(
            f"of its {len(sounds)} sound tracks, track {number + 1} is used. "
            "With `livederev process`, --track chooses."
        )
    return [number]


def _describe(media: Media, number: int) -> Description:
    """Parts that differ are all brought to the highest rate and the most channels."""
    forms = [form for part in media.parts if (form := part.sounds[number].sound)]
    rate, widest = max(form.rate for form in forms), max(forms, key=lambda form: form.channels)
    return dataclasses.replace(
        forms[0],
        rate=rate,
        channels=widest.channels,
        speaker_mask=widest.speaker_mask,
        bit_rate=max(form.bit_rate or 0 for form in forms) or None,
        frames=round(rate * sum(part.end - part.start for part in media.parts)) or None,
        tags=media.parts[0].tags,
    )


class _Decoder:
    def __init__(
        self,
        media: Media,
        number: int,
        audio: Description,
        remarks: Remarks,
        as_stored: bool = False,
    ) -> None:
        self._as_stored = as_stored
        self._media, self._number, self._audio, self._remarks = media, number, audio, remarks
        self._in_step = len(media.parts[0].timed) > 1
        self._damaged = any(part.damaged for part in media.parts)
        self._converter = _Converter(audio, remarks)
        self._decoded = self._lateness = 0.0  # seconds

    def slight_lead(self) -> float:
        """Seconds by which the sound starts after its file, if that is only a codec's delay."""
        if not self._in_step:
            return 0.0
        with contextlib.closing(self._pieces()) as pieces:
            lateness, _ = next(pieces)
        return lateness if 0 < lateness < SLIGHT_SECONDS else 0.0

    def blocks(self, lead: float) -> Iterator[Block]:
        audio, parts = self._audio, self._media.parts
        longest = sum(max(track.seconds for track in part.tracks) for part in parts)
        most_silence = max(longest, MOST_SILENCE_SECONDS)
        timeline = Timeline(
            audio.rate, audio.channels, most_silence, lead if self._in_step else None
        )
        yield from timeline.lay(self._pieces())
        timeline.report(self._remarks)
        if self._damaged:
            self._remarks.loss(describe_truncation(round(self._decoded * audio.rate), audio.rate))

    def seek(self, start: float, lead: float) -> Iterator[Block]:
        """What `blocks` gives from that second on, going by the timestamps."""
        audio, part = self._audio, self._media.parts[0]
        with contextlib.closing(self._frames(part)) as frames:
            first = next(frames, None)
        if first is None or first.time is None:
            return
        target = start + (part.start + lead if self._in_step else first.time)
        position = target - _PRE_ROLL_SECONDS if start > _PRE_ROLL_SECONDS else None
        with contextlib.closing(self._frames(part, position)) as frames:
            if (first := next(frames, None)) is None or first.time is None:
                return
            if position is not None and first.time > target:
                return  # the demuxer overshot, or this is a hole
            early = max(target - first.time, 0)
            timeline = Timeline(audio.rate, audio.channels, MOST_SILENCE_SECONDS, -early)
            pieces = self._timed(itertools.chain([first], frames), -target)
            yield from between(timeline.lay(pieces), round(early * audio.rate))

    def _pieces(self) -> Generator[Piece, None, None]:
        for part, shift in self._media.placed():
            # Sound alone just follows on, and stored sound starts with its first packet.
            follows_on = self._as_stored or not self._in_step
            yield from self._timed(self._frames(part), None if follows_on else shift)
        yield self._lateness, self._converter.convert(None)

    def _timed(self, frames: Iterator[av.AudioFrame], shift: float | None) -> Iterator[Piece]:
        """`shift` is added to their timestamps. None puts the first right after the last piece."""
        for frame in frames:
            if (time := frame.time) is not None:
                if shift is None:
                    shift = self._decoded + self._lateness - time
                self._lateness = time + shift - self._decoded
            self._decoded += frame.samples / frame.sample_rate
            yield self._lateness, self._converter.convert(frame)

    def _frames(
        self, part: Part, position: float | None = None
    ) -> Generator[av.AudioFrame, None, None]:
        """From the key frame at or before `position`, in the seconds of its timestamps."""
        with library.reading(part.url, **(_UNEDITED if self._as_stored else {})) as container:
            stream = container.streams.audio[self._number]
            if position is not None:
                try:
                    container.seek(round(position * av.time_base))
                except av.FFmpegError:
                    return
            if self._as_stored:
                stream.codec_context.flags2 |= Flags2.skip_manual  # nor is its run-in dropped
            if part.sounds[self._number].codec == "flac":
                stream.codec_context.options = {"err_detect": "crccheck"}
            # A transport stream may be cut anywhere, so only errors amid its sound are damage.
            any_cut, failed, samples = part.format == "mpegts", False, 0
            for packet in self._packets(container, stream, part):
                self._damaged |= failed and packet is not None
                frames, complained = _decode(stream, packet)
                self._damaged |= complained and not any_cut
                failed = complained and samples > 0
                samples += sum(frame.samples for frame in frames)
                yield from frames
            self._damaged |= part.format == "flac" and samples < (stream.duration or 0)

    def _packets(
        self, container: InputContainer, stream: AudioStream, part: Part
    ) -> Iterator[library.Packet | None]:
        try:
            packets = library.packets(container, [stream])
            yield from edges.corrected(packets, part.format, part.sounds[self._number])
        except library.Impassable:
            self._damaged = True
        yield None  # drains the decoder


def _decode(stream: AudioStream, packet: library.Packet | None) -> tuple[list[av.AudioFrame], bool]:
    """Also tells whether anything was wrong with it. Of some faults only the log tells."""
    with av.logging.Capture() as log:
        try:
            return stream.codec_context.decode(packet), bool(library.complainers(log))
        except av.FFmpegError:
            return [], True


class _Converter:
    """To blocks of one rate and layout, which a stream may change at any frame."""

    def __init__(self, audio: Description, remarks: Remarks) -> None:
        self._audio, self._remarks = audio, remarks
        self._form: tuple[object, ...] | None = None
        self._resampler: av.AudioResampler | None = None

    def convert(self, frame: av.AudioFrame | None) -> Block:
        """None gives what the resampler still holds."""
        form = (frame.format.name, frame.layout.name, frame.sample_rate) if frame else None
        frames = []
        if form != self._form:
            frames = self._resampler.resample(None) if self._resampler else []
            self._resampler = self._new_resampler(frame) if frame else None
            self._form = form
        if self._resampler:
            frames += self._resampler.resample(frame)
        samples = [done.to_ndarray()[0] for done in frames]
        return np.concatenate([np.zeros(0), *samples]).reshape(-1, self._audio.channels)

    def _new_resampler(self, frame: av.AudioFrame) -> av.AudioResampler:
        audio, channels = self._audio, frame.layout.nb_channels
        narrower = audio.rate < frame.sample_rate and audio.codec != "opus"
        if channels > audio.channels or narrower:
            self._remarks.loss("part of the way, it changes to more channels or a higher rate.")
        named = audio.speaker_mask or channels != audio.channels
        layout = speakers.layout(audio.speaker_mask, audio.channels) if named else frame.layout
        return av.AudioResampler("dbl", layout, audio.rate, threads=1)


def _in_large_blocks(blocks: Iterator[Block]) -> Iterator[Block]:
    """A packet may last 2.5 ms, and each block has its cost all along the way."""
    held, samples = [], 0
    for block in blocks:
        held.append(block)
        if (samples := samples + block.size) >= BLOCK_SAMPLES // 2:
            yield np.concatenate(held)
            held, samples = [], 0
    if samples:
        yield np.concatenate(held)
