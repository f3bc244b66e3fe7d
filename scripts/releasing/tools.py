"""Running the programs that a release is built and checked with."""

import os
import subprocess
from collections.abc import Mapping
from pathlib import Path

_MOST_SECONDS = 900  # so that a plugin that hangs fails. zig's first link takes some minutes.


class CheckFailed(Exception):
    """What was built is not fit to hand on."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise CheckFailed(complaint)


def run(*command: str | Path, environment: Mapping[str, str] | None = None) -> str:
    """Return its output. It must succeed."""
    shown = " ".join(map(str, command))
    try:
        result = subprocess.run(
            command,
            env={**os.environ, **(environment or {})},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_MOST_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise CheckFailed(f"{shown} did not end in {_MOST_SECONDS} s.") from None
    said = (result.stdout + result.stderr).strip()
    require(not result.returncode, f"{shown} ended with status {result.returncode}:\n{said}")
    return result.stdout
