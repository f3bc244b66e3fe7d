"""Writes an MP4 or MOV as a copy of its original, in which only the sound is new.

FFmpeg encodes each track into a file of its own, from which `formats.mp4` takes it.
"""

import contextlib
import dataclasses
import struct
from collections.abc import Callable, Iterator
from pathlib import Path

from livederev.errors import LivederevError
from livederev.files.common.audio import Block, Source
from livederev.files.common.recording import Media
from livederev.files.ffmpeg import library
from livederev.files.formats import containers
from livederev.files.formats.containers import Container
from livederev.files.formats.framing import Bytes
from livederev.files.formats.mp4 import boxes, splice
from livederev.files.formats.mp4.movie import Movie
from livederev.files.formats.mp4.sound import NewSound
from livederev.files.replacing.scratch import scratch_beside
from livederev.files.writing import copying, encoding, muxing


def write(
    path: Path, container: Container, sources: list[Source], media: Media, pause: Callable[[], None]
) -> list[int]:
    """The sources are as stored. Return the number that each has among the sound tracks."""
    part = media.parts[0]
    if not container.own:
        with library.reading(media.url()) as original:
            copying.check_pictures(original, container, media)
    with contextlib.ExitStack() as stack:
        sounds = {
            part.tracks[source.stream].id: _encoded(source, container, media, path, stack)
            for source in sources
        }
        file, _ = next(iter(sounds.values()))
        brand = None if container.own else file.at(0, boxes.at_top(file, 0)[0].end)
        with open(media.path, "rb") as original_file, open(path, "wb") as output:
            try:
                splice.write(Bytes(original_file), sounds, output, brand, pause)
            except (boxes.Broken, struct.error):  # the latter, for a time beyond any field
                raise LivederevError("its index is faulty. Write .mkv or .wav.") from None
    return [part.sounds.index(part.tracks[source.stream]) + 1 for source in sources]


def _encoded(
    source: Source, container: Container, media: Media, path: Path, stack: contextlib.ExitStack
) -> tuple[Bytes, NewSound]:
    audio, track = source.description, media.parts[0].tracks[source.stream]
    same_codec = audio.codec == track.codec
    # Each packet keeps its time if the encoder's run-in takes the place of the old one. AAC's is
    # one packet, which is left out. Any other is taken off the start, as far as that is hidden.
    skipped, run_in = (1, 0) if same_codec and audio.codec == "aac" else (0, encoding.run_in(audio))
    hidden = round(min(start for start, _, _ in source.edits) * audio.rate)
    cut = min(run_in, max(hidden, 0))
    frames = 0

    def blocks() -> Iterator[Block]:
        nonlocal frames
        for block in source.blocks:
            if len(rest := block[max(cut - frames, 0) :]):
                yield rest
            frames += len(block)

    scratch = stack.enter_context(scratch_beside(path))
    alone = dataclasses.replace(
        source, description=dataclasses.replace(audio, tags={}), blocks=blocks()
    )
    muxing.write(scratch, _holder(container, media, str(audio.codec)), [alone], None)
    data = Bytes(stack.enter_context(scratch.open("rb")))
    traks = Movie(data, boxes.at_top(data, 0)).traks
    if not traks:
        raise library.no_sound()
    channels = track.sound and track.sound.channels
    same_form = container.own and same_codec and audio.channels == channels
    return data, NewSound(traks[0], frames, skipped, run_in - cut, same_codec, same_form)


def _holder(container: Container, media: Media, codec: str) -> Container:
    """The container whose record of this codec suits the result."""
    if not container.own:
        return container
    as_quicktime = codec in containers.MOV.codecs and (media.quicktime or codec.startswith("pcm_"))
    return containers.MOV if as_quicktime else containers.MP4
