"""`livederev process` without the cost of a new process, and ffmpeg's view of the result."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from livederev import Config, LivederevError
from livederev.files.convert import convert
from livederev.files.job import Options
from support.programs import ffmpeg, run


def process(source, target, overwrite=False, track=None, progress=lambda share: None, **settings):
    """Return the notes for the user, joined."""
    notes = []
    options = Options(Config(**settings), overwrite=overwrite, track=track)
    convert(Path(source), Path(target), options, notes.append, progress)
    return "\n".join(notes)


def in_place(name, notes="", **settings):
    """Clean a copy of a file into itself, and return its name. It gets no note but `notes`."""
    copy = shutil.copy(name, f"cleaned-{name}")
    said = process(copy, copy, overwrite=True, **settings)
    assert notes in said and len(said.splitlines()) == bool(notes), said
    return copy


def assert_left_alone(name, words):
    before = Path(name).read_bytes()
    with pytest.raises(LivederevError, match=f"{words}.*left as it is"):
        process(name, name, overwrite=True)
    assert Path(name).read_bytes() == before
    assert not list(Path().glob(".livederev*"))


def advised(message):
    """The arguments of the `livederev process` command with which a line of it ends."""
    (command,) = re.findall(r": livederev process (.*)", message)
    return shlex.split(command)


def decoded(source):
    """The interleaved samples that ffmpeg finds in a file, or in bytes."""
    piped = isinstance(source, bytes)
    name, stdin = ("-", source) if piped else (source, b"")
    return np.frombuffer(ffmpeg("-i", name, "-f", "f64le", "-", stdin=stdin))


def probed(path):
    """ffprobe's description of the sound track, with all the file's tags."""
    found = json.loads(run("ffprobe", "-show_streams", "-show_format", "-of", "json", path))
    tags = found["format"].get("tags", {}) | found["streams"][0].get("tags", {})
    return found["streams"][0] | {"tags": {name.lower(): text for name, text in tags.items()}}
