"""Compiles the C glue and links it to the kernels: with zig for any system, or with Linux's own."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from livederev.errors import LivederevError
from livederev.plugin import header, ports
from livederev.plugin.compiler import cache
from livederev.plugin.systems import System, this_one

GLUE = Path(__file__).parents[1] / "glue"
C_FLAGS = ("-std=c11", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror")
_EXTRA = 'pip install ".[plugin]" in livederev\'s folder'
_LIBRARY_FLAGS = {
    # `defs` makes a symbol that only Python has an error now, and not in the host.
    "linux": ("-shared", "-fPIC", "-Wl,-z,defs", "-lm", "-ldl"),
    "windows": ("-shared",),
    # Room for the load command of a signature.
    "macos": ("-shared", "-Wl,-headerpad,0x100", "-Wl,-install_name,livederev"),
    "web": (),
}


class Linker(NamedTuple):
    system: System
    command: list[str]

    def link(
        self,
        glue: Sequence[str],
        compiled: Sequence[Path],
        flags: Sequence[str] = (),
        plugin: ports.Plugin = ports.PLAIN,
    ) -> bytes:
        """Return the library that those files of glue/ make with those object files."""
        with tempfile.TemporaryDirectory(prefix="livederev-") as name:
            folder = Path(name)
            (folder / header.NAME).write_text(header.text(plugin))
            files = [*(GLUE / source for source in glue), *compiled]
            options = [*C_FLAGS, "-O2", "-s", "-fvisibility=hidden", "-I.", *flags]
            arguments = [*options, *map(str, files), *_LIBRARY_FLAGS[self.system.family]]
            result = self.run([*arguments, "-o", "livederev.library"], folder)
            if result.returncode:
                raise LivederevError(_explain(result.stderr))
            return (folder / "livederev.library").read_bytes()

    def run(
        self, arguments: Sequence[str], folder: Path | None = None, source: str = ""
    ) -> "subprocess.CompletedProcess[str]":
        kept = str(cache.root() / "zig")  # the C library of each system, which it builds once
        kept = os.environ.get("ZIG_GLOBAL_CACHE_DIR", kept)
        own = {"LC_ALL": "C", "ZIG_GLOBAL_CACHE_DIR": kept, "ZIG_LOCAL_CACHE_DIR": kept}
        return subprocess.run(
            [*self.command, *arguments],
            cwd=folder,
            env=os.environ | own,
            input=source,
            capture_output=True,
            text=True,
            errors="replace",
        )


def find(system: System) -> Linker:
    """zig, whose result runs on older systems too. Linux's own compiler serves without it.

    That also comes first if CC names it.
    """
    is_own = system == this_one() and system.family == "linux"
    named = shlex.split(os.environ.get("CC", ""))
    if importlib.util.find_spec("ziglang") and not (is_own and named):
        target = ["-target", system.target, "-mcpu=baseline"]
        return Linker(system, [sys.executable, "-m", "ziglang", "cc", *target])
    if not is_own:
        raise LivederevError(f"building for {system.name} needs the linker zig. Run {_EXTRA}.")
    wanted = [named or ["cc"], ["gcc"], ["clang"]]
    command = next((command for command in wanted if shutil.which(command[0])), None)
    if command is None:
        raise LivederevError(
            f"building the plugin needs a C compiler. Install the package gcc, or run {_EXTRA}."
        )
    linker = Linker(system, command)
    if linker.run(["-E", "-x", "c", "-"], source="#include <stdlib.h>").returncode:
        raise LivederevError(
            "building the plugin needs stdlib.h. "
            "Install libc6-dev (Debian, Ubuntu) or glibc-devel (Fedora)."
        )
    return linker


def _explain(complaints: str) -> str:
    lines = complaints.strip().splitlines() or ["no reason given"]
    line = next((line for line in lines if "undefined" in line or "error" in line), lines[-1])
    if "undefined" in line:
        return (
            f"the plugin needs more than the C library ({line.strip()}). "
            'Run: pip install "numba==0.68.*"'
        )
    return f"the C compiler failed: {line.strip()}. Unset CC, and run {_EXTRA}."
