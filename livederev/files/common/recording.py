"""An open input, and what the survey found in its file."""

import math
from array import array
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from livederev.errors import LivederevError
from livederev.files.common import contents
from livederev.files.common.audio import Description, Edits, Source
from livederev.files.common.contents import Contents, Item


@dataclass(frozen=True)
class Stored:
    """A track of an MP4 as it lies in the file, before its edit list picks what is played."""

    seconds: float
    edits: Edits


@dataclass(eq=False)
class Track:
    index: int
    id: int
    kind: str  # as `contents.py` names it; empty for what a muxer makes anew, such as a timecode
    codec: str
    setup: bytes  # what a decoder needs before any packet
    default: bool
    details: Contents = field(default_factory=Counter)  # its names, records and side data
    seconds: float = 0.0  # without holes
    digest: int = 0  # of its packets
    times: "array[float]" = field(default_factory=lambda: array("f"))  # theirs, in its part
    needs_hiding: bool = False  # whether frames that are shown depend on some that are not
    in_order: bool = True  # whether its channels are stored in the order of WAV
    sound: Description | None = None  # None if it is not sound that we can take
    refusal: LivederevError | None = None  # why not


@dataclass
class Part:
    url: str
    format: str  # the demuxer's first name
    tracks: list[Track]
    start: float  # in the seconds of its timestamps
    end: float = -math.inf
    damaged: bool = False
    tags: dict[str, str] = field(default_factory=dict)
    chapters: list[float] = field(default_factory=list)  # when each starts
    extras: Contents = field(default_factory=Counter)  # what it holds beside tracks and tags
    last_tags: bytes = b""  # the APE and ID3v1 tags that follow it, less their stale parts

    @property
    def timed(self) -> list[Track]:
        """The tracks that have to stay in step."""
        kinds = (contents.PICTURE, contents.SOUND, contents.SUBTITLES)
        return [track for track in self.tracks if track.kind in kinds]

    @property
    def sounds(self) -> list[Track]:
        return [track for track in self.tracks if track.kind == contents.SOUND]

    @property
    def contents(self) -> Contents:
        kinds = Counter(Item(track.kind) for track in self.tracks if track.kind)
        return kinds + self.extras + contents.of_tags(self.tags)


@dataclass
class Media:
    path: Path
    parts: list[Part] = field(default_factory=list)  # recordings joined end to end; mostly one
    accounted: bool = True
    stored: dict[int, Stored] = field(default_factory=dict)  # by id, if its sound can be spliced
    quicktime: bool = False

    @property
    def format(self) -> str:
        return self.parts[0].format

    @property
    def contents(self) -> Contents:
        held = self.parts[0].contents
        for part in self.parts[1:]:  # whose tags count by what they say, and not by their bytes
            held |= Counter(item for item in part.contents if not item.translated)
        return held

    def url(self, start: int = 0, end: int | None = None) -> str:
        return url(self.path, start, end)

    def placed(self) -> list[tuple[Part, float]]:
        """Each part, with the seconds to add to its timestamps so that the whole starts at 0."""
        shifts, elapsed = [], 0.0
        for part in self.parts:
            shifts.append((part, elapsed - part.start))
            elapsed += part.end - part.start
        return shifts


@dataclass(frozen=True)
class Recording:
    """An open input."""

    tracks: list[Source]  # those that were chosen
    contents: Contents  # of a stream, complete only once it has been read
    media: Media | None = None  # where the picture and the rest are copied from
    accounted: bool = True  # False if bytes could have gone unread without a remark


def url(path: Path, start: int = 0, end: int | None = None) -> str:
    """Of a file, or of its bytes from `start` to `end`. No name can be taken for another URL."""
    whole = f"file:{path.absolute()}"
    return f"subfile,,start,{start},end,{end or 0},,:{whole}" if start or end else whole
