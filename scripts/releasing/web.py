"""Packs the site for npm, and plays speech through what npm installs from that."""

import functools
import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from releasing import listening
from releasing.listening import Sound
from releasing.tools import require, run

_PLAYER = Path(__file__).with_name("play.mjs")
_CASES = (listening.Case(44100, 1, 0), listening.Case(48000, 1, 2))  # the voice is always mono
_DEEP_CASES = (listening.Case(44100, 1, 0, deep=True), listening.Case(48000, 1, 1, deep=True))


def pack_and_check(site: Path, output: Path, deep: bool) -> Iterator[str]:
    """Yields a line on each check that has passed."""
    require((site / "index.html").is_file(), "the site has no index.html.")
    package = output / run("npm", "pack", "--pack-destination", output, site).split()[-1]
    with tempfile.TemporaryDirectory() as project:
        run("npm", "install", "--offline", "--no-audit", "--prefix", project, package)
        shutil.copy(_PLAYER, project)  # as node looks for packages from a script's own folder
        play = functools.partial(_play, Path(project))
        error = listening.compare(play, _CASES)
        yield f"{package.name} in node: it is within {error:.0f} dB of Python."
        if deep:
            error = listening.compare(play, _DEEP_CASES)
            yield f"{package.name} in node, with deep: it is within {error:.0f} dB of Python."


def _play(
    project: Path, case: listening.Case, voice: Sound, played: Sound | None
) -> tuple[Sound, int]:
    output, files = project / "result", [project / "voice"]
    voice.tofile(files[0])
    if played is not None:
        files.append(project / "played")
        played.T.tofile(files[1])
    settings = json.dumps({"cancelEcho": played is not None, "deep": case.deep})
    latency = int(run("node", project / _PLAYER.name, str(case.rate), settings, output, *files))
    return np.fromfile(output, np.float32).reshape(voice.shape), latency
