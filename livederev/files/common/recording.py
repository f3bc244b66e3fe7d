"""An open input, and what the survey found in its file."""

import math
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from livederev.errors import LivederevError
from livederev.files.common import contents
from livederev.files.common.audio import Description, Source


@dataclass
class Track:
    index: int
    kind: str  # as `contents.py` names it; empty for what a muxer makes anew, such as a timecode
    codec: str
    setup: bytes  # what a decoder needs before any packet
    default: bool
    byte_count: int = 0
    seconds: float = 0.0  # without holes
    sound: Description | None = None  # None if it is not sound that we can take
    refusal: LivederevError | None = None  # why not


@dataclass
class Part:
    url: str
    format: str  # the demuxer's first name
    tracks: list[Track]
    ids: set[int]
    start: float  # in the seconds of its timestamps
    end: float = -math.inf
    damaged: bool = False

    @property
    def timed(self) -> list[Track]:
        """The tracks that have to stay in step."""
        kinds = (contents.PICTURE, contents.SOUND, contents.SUBTITLES)
        return [track for track in self.tracks if track.kind in kinds]

    @property
    def sounds(self) -> list[Track]:
        return [track for track in self.tracks if track.kind == contents.SOUND]

    @property
    def contents(self) -> Counter[str]:
        return Counter(track.kind for track in self.tracks if track.kind)


@dataclass
class Media:
    path: Path
    parts: list[Part] = field(default_factory=list)  # recordings joined end to end; mostly one
    tags: dict[str, str] = field(default_factory=dict)
    extras: set[str] = field(default_factory=set)  # what it holds beside tracks and text tags
    accounted: bool = True

    @property
    def contents(self) -> Counter[str]:
        return self.parts[0].contents + Counter(self.extras)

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
    contents: Counter[str]  # all that it holds, as `contents.py` names it
    media: Media | None = None  # where the picture and the rest are copied from
    accounted: bool = True  # False if bytes could have gone unread without a remark


def url(path: Path, start: int = 0, end: int | None = None) -> str:
    """Of a file, or of its bytes from `start` to `end`. No name can be taken for another URL."""
    whole = f"file:{path.absolute()}"
    return f"subfile,,start,{start},end,{end or 0},,:{whole}" if start or end else whole
