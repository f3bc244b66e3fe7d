"""Puts losses into sentences, and remedies into commands."""

import os
import shlex
import subprocess
import sys
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from livederev.files.common import contents
from livederev.files.common.contents import Contents

_TRACKS = (contents.PICTURE, contents.SOUND, contents.SUBTITLES)
_MOST_NAMED = 12  # in one sentence
_PLAINER = {"a track's title": "a track's name", "a track's handler_name": "a track's name"}


def sentences(lost: Contents, where: str) -> list[str]:
    names = {_PLAINER.get(item.words, item.words) for item in lost}
    if contents.CHAPTERS in names:
        names = {name for name in names if not name.startswith(f"{contents.CHAPTERS}' ")}
    said = []
    if tracks := [name for name in _TRACKS if name in names]:
        said.append(f"{' and '.join(tracks)} cannot go into {where}.")
    if tags := {name for name in names if name.startswith(contents.TAG)}:
        listed = _listed({name.removeprefix(contents.TAG) for name in tags})
        said.append(f"tags left out, as they cannot be written to {where}: {listed}.")
    if contents.POSITIONS in names:
        said.append(
            f"{where} cannot name its {contents.POSITIONS}, so the channels keep only their order."
        )
    if contents.TRIMMED.words in names:
        said.append(f"{contents.TRIMMED.words}, and was still in the file, is left out.")
    if rest := names - {*tracks, *tags, contents.POSITIONS, contents.TRIMMED.words}:
        said.append(f"left out, as it cannot be written to {where}: {_listed(rest)}.")
    return said


def free_name_beside(source: Path) -> Path:
    names = (source.with_stem(f"{source.stem}-dry{n if n > 1 else ''}") for n in count(1))
    return next(name for name in names if not os.path.lexists(name))


def command(source: Path, target: Path, flags: Iterable[str]) -> str:
    """A `livederev process` that the user's shell takes as it stands."""
    paths = (f"./{path}" if str(path).startswith("-") else str(path) for path in (source, target))
    words = ["livederev", "process", *paths, *flags]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def _listed(names: set[str]) -> str:
    """A file's own names are printed only as far as a terminal can show them."""
    shown = ["".join(c if c.isprintable() else "?" for c in name[:100]) for name in sorted(names)]
    more = f" and {len(shown) - _MOST_NAMED} more" if len(shown) > _MOST_NAMED else ""
    return ", ".join(shown[:_MOST_NAMED]) + more
