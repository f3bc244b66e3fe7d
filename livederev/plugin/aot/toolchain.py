"""Finds a C compiler for a system: zig for any, or this computer's own.

A wheel's build asks this what to install, so it imports only the standard library.
"""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from livederev.errors import LivederevError
from livederev.plugin.systems import OLDEST_MACOS, System, this_one

EXTRA = 'Install livederev with its extra, as in pip install ".[plugin]".'
TESTED_NUMBA = 'pip install "numba==0.68.*"'


class Compiler(NamedTuple):
    system: System
    command: list[str]

    def run(
        self, arguments: Sequence[str], folder: Path | None = None, source: str = ""
    ) -> "subprocess.CompletedProcess[str]":
        return subprocess.run(
            [*self.command, *arguments],
            cwd=folder,
            env=os.environ | {"LC_ALL": "C"},
            input=source,
            capture_output=True,
            text=True,
            errors="replace",
        )


def find(system: System) -> Compiler:
    """zig, whose result runs on older systems too, unless it is missing or CC names another."""
    if importlib.util.find_spec("ziglang") and not (_is_own(system) and os.environ.get("CC")):
        target = ["-target", system.target, "-mcpu=baseline"]
        return Compiler(system, [sys.executable, "-m", "ziglang", "cc", *target])
    return own(system)


def own(system: System) -> Compiler:
    if not _is_own(system):
        raise LivederevError(f"building for {system.name} needs the linker zig. {EXTRA}")
    wanted = [shlex.split(os.environ.get("CC", "")) or ["cc"], ["gcc"], ["clang"]]
    command = next((command for command in wanted if shutil.which(command[0])), None)
    if command is None:
        raise LivederevError(f"building needs a C compiler: the package gcc, or zig. {EXTRA}")
    if system.family == "macos":
        command += ["-arch", system.machine, f"-mmacosx-version-min={OLDEST_MACOS}"]
    compiler = Compiler(system, command)
    if compiler.run(["-E", "-x", "c", "-"], source="#include <stdlib.h>").returncode:
        raise LivederevError(
            "building needs stdlib.h. Install libc6-dev (Debian, Ubuntu) or glibc-devel (Fedora), "
            "or run xcode-select --install (macOS)."
        )
    return compiler


def _is_own(system: System) -> bool:
    """Whether this computer's compiler can build for it. Microsoft's takes other objects."""
    here = this_one()
    return here is not None and system in here.bundled and here.family != "windows"
