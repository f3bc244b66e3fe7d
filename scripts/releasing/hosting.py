"""Builds the VST3 host in host/, and drives it."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from livederev.plugin import ports
from livederev.plugin.aot.toolchain import Compiler
from releasing.listening import Case, Sound
from releasing.tools import require, run

HEADERS = Path("/usr/share/dpf/distrho/src")  # Debian's dpf-source
_SOURCES = Path(__file__).with_name("host")
_WATCH = _SOURCES / "watch.c"
# travesty's interfaces inherit through unnamed members, and they dictate every parameter.
_FLAGS = ("-D_GNU_SOURCE", "-fms-extensions", "-isystem", str(HEADERS), "-Wno-unused-parameter")
C_FLAGS = ("-std=c11", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror")
AS_THE_PLUGIN = ("-O2", "-s")  # or zig spends minutes on another copy of the C library
QUIET_WINE = {"WINEDEBUG": "-all"}


def compile_host(compiler: Compiler, folder: Path, sanitisers: Sequence[str] = ()) -> Path:
    """`sanitisers` are the compiler's flags for them."""
    is_linux = compiler.system.family == "linux"
    sources = sorted(set(_SOURCES.glob("*.c")) - {_WATCH})
    flags = [*C_FLAGS, *_FLAGS, *(sanitisers or AS_THE_PLUGIN), "-pthread"]
    if is_linux and not sanitisers:
        sources.append(_WATCH)
        flags.append("-rdynamic")  # so that the plugin finds the stand-ins
    program = folder / ("host" if is_linux else "host.exe")
    result = compiler.run([*flags, *map(str, sources), *["-ldl"] * is_linux, "-o", str(program)])
    require(not result.returncode, f"the host does not compile:\n{result.stderr}")
    return program


class Host(NamedTuple):
    program: Path
    library: Path
    emulator: Sequence[str] = ()

    def classes(self) -> list[str]:
        return self._run("list").split()

    def run_trials(self, *only: str) -> int:
        """All of them, or the one that is named. Return how many ran."""
        return len(self._run("try", *only).splitlines())

    def play(self, case: Case, voice: Sound, played: Sound | None) -> tuple[Sound, int]:
        """Return the result and the reported latency."""
        plugin = ports.DEEP if case.deep else ports.PLAIN if played is None else ports.CALL
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "result")
            arguments: list[str | Path] = [plugin.label, str(case.rate), output]
            for file, sound in ("voice", voice), ("played", played):
                if sound is not None:
                    sound.T.tofile(Path(folder, file))
                    arguments += [str(sound.shape[1]), Path(folder, file)]
            latency = int(self._run("play", *arguments))
            return np.fromfile(output, np.float32).reshape(voice.shape[::-1]).T, latency

    def _run(self, *arguments: str | Path) -> str:
        return run(*self.emulator, self.program, self.library, *arguments, environment=QUIET_WINE)
