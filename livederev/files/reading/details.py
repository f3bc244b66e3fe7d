"""What FFmpeg knows of a track beside its packets, and of a file beside its tracks."""

import re
import zlib
from collections import Counter

from av.container import InputContainer
from av.stream import AttachmentStream, Disposition, Stream
from av.video import VideoStream

from livederev.files.common import contents
from livederev.files.common.contents import Contents, Item
from livederev.files.ffmpeg import library, tags

# These may differ. They hint at bit rates, give the old level, repeat tags, or are made anew.
_PASSING_SIDE_DATA = ("cpb", "replay", "strings_", "metadata_", "skip_", "mpegts_", "prft")
_SIDE_DATA = {
    "display": "the picture's rotation",
    "dovi": "the Dolby Vision record",
    "mastering": "its HDR metadata",
    "content light": "its HDR metadata",
    "spherical": "the record that makes it 360° video",
    "stereo": "the record that makes it 3D",
    "frame cropping": "the picture's cropping",
    "icc": "its colour profile",
    "matroska_block_additional": "the picture's transparency, or other additions to its frames",
    "new_extradata": "a change of its codec's settings on the way",
}
_MUXERS_HANDLER = re.compile(r"handle|core media|mainconcept|iso media|gpac|^\W*gopro|apple", re.I)
_UNSPECIFIED, _FULL_RANGE, _PROGRESSIVE = 2, 2, 1  # in FFmpeg's enumerations
_USUAL_COVERS = (None, "Cover (front)", "Other")


def of_tracks(container: InputContainer) -> list[Contents]:
    described = library.side_data(container)
    return [_of_track(stream, described.get(stream.index, [])) for stream in container.streams]


def of_side_data(label: str, value: object = None) -> Contents:
    name = label.lower()
    if name.startswith(_PASSING_SIDE_DATA):
        return Counter()
    words = next((w for key, w in _SIDE_DATA.items() if name.startswith(key)), f"its {name} record")
    return Counter([Item(words, (name, value))])


def of_chapters(container: InputContainer) -> Contents:
    held: Contents = Counter()
    for number, chapter in enumerate(container.chapters()):
        named = library.as_text(chapter["metadata"])
        held[Item(contents.CHAPTERS, number)] = 1
        held.update(Item(f"the chapters' {key.lower()}s", (number, t)) for key, t in named.items())
    return held


def _of_track(stream: Stream, side_data: list[str]) -> Contents:
    if library.is_cover(stream):
        named = library.as_text(stream.metadata)
        texts = (named.get(key) for key in ("title", "comment", "filename"))
        return Counter(Item("the cover's name", t, True) for t in texts if t not in _USUAL_COVERS)
    held = _names(stream) + _roles(stream)
    for line in side_data:
        label, _, value = line.partition(":")
        angle = re.search(r"rotation of (-?\d+)", value)
        if value.strip() != "main":  # the kind of service that sound is unless it says otherwise
            held += of_side_data(label, int(angle[1]) % 360 if angle else None)
    if isinstance(stream, AttachmentStream):
        held[Item("an attachment's contents", zlib.crc32(stream.data))] = 1
    elif isinstance(stream, VideoStream) and stream.codec_context:
        held.update(_of_picture(stream))
    if codec := stream.codec_context:
        if stream.type == "audio" and re.search("Atmos|DTS:X", codec.profile or ""):
            held[Item("the moving objects of its surround sound")] = 1
        # In a transport stream, or as a browser writes H.264, it is part of the packets.
        in_band = stream.container.format.name == "mpegts" or library.in_annex_b(stream)
        if codec.extradata and not in_band:
            held[Item("a codec's record", zlib.crc32(codec.extradata), True, coding=True)] = 1
    return held


def _names(stream: Stream) -> Contents:
    if stream.container.format.name == "ogg" and stream in stream.container.streams.audio[:1]:
        return Counter()  # they are the file's
    named = {key.lower(): text for key, text in tags.of_track(stream).items()}
    for key in ("timecode", "creation_time", "alpha_mode"):  # the file's tags, and side data
        named.pop(key, None)
    if _MUXERS_HANDLER.search(named.get("handler_name", "")):
        del named["handler_name"]
    if named.get("language") == "und":
        del named["language"]
    return contents.of_tags(named, contents.TRACK_TAG)


def _roles(stream: Stream) -> Contents:
    first = next(other for other in stream.container.streams if other.type == stream.type)
    # The first of its kind plays unless another is marked, and an MP4 always marks one.
    roles = stream.disposition & ~(Disposition.default if stream == first else 0)
    names = (str(role.name).replace("_", " ") for role in Disposition if role & roles)
    return Counter(Item(f"the mark '{name}' on a track") for name in names)


def _of_picture(stream: VideoStream) -> list[Item]:
    codec = stream.codec_context
    items = [Item("the picture's size", (codec.width, codec.height))] if codec.width else []
    if codec.profile:
        items.append(Item(f"the codec's tag, which says that it is {codec.profile}"))
    if (ratio := stream.sample_aspect_ratio) and ratio != 1:
        items.append(Item(f"the pixels' aspect ratio of {float(ratio):.3g}"))
    if codec.field_order > _PROGRESSIVE:
        items.append(Item("the mark that it is interlaced"))
    colours = enumerate((codec.color_primaries, codec.color_trc, codec.colorspace))
    stated = [colour for colour in colours if colour[1] not in (0, _UNSPECIFIED)]
    stated += [(-1, _FULL_RANGE)] * (codec.color_range == _FULL_RANGE)
    return items + [Item("the record of the picture's colours", colour) for colour in stated]
