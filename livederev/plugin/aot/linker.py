"""Compiles the C glue, and links it to the kernels."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from livederev.errors import LivederevError
from livederev.plugin import header, ports
from livederev.plugin.aot.toolchain import EXTRA, TESTED_NUMBA, Compiler

GLUE = Path(__file__).parents[1] / "glue"
_FLAGS = ("-std=c11", "-O2", "-s", "-fvisibility=hidden", "-I.")  # scripts/lint-c has the warnings
_LIBRARY_FLAGS = {
    # `defs` makes a symbol that only Python has an error now, and not in the host.
    "linux": ("-shared", "-fPIC", "-Wl,-z,defs", "-lm", "-ldl"),
    "windows": ("-shared",),
    # Room for the load command of a signature.
    "macos": ("-shared", "-Wl,-headerpad,0x100", "-Wl,-install_name,livederev"),
    "web": (),
}


def link(
    compiler: Compiler,
    glue: Sequence[str],
    objects: Sequence[bytes],
    flags: Sequence[str] = (),
    plugin: ports.Plugin = ports.PLAIN,
) -> bytes:
    """Return the library that those files of glue/ make with those object files."""
    with tempfile.TemporaryDirectory(prefix="livederev-") as name:
        folder = Path(name)
        (folder / header.NAME).write_text(header.text(plugin))
        files = [str(GLUE / source) for source in glue]
        for number, data in enumerate(objects):
            files.append(f"{number}.o")
            (folder / files[-1]).write_bytes(data)
        arguments = [*_FLAGS, *flags, *files, *_LIBRARY_FLAGS[compiler.system.family]]
        result = compiler.run([*arguments, "-o", "livederev.library"], folder)
        if result.returncode:
            raise LivederevError(_explain(result.stderr))
        return (folder / "livederev.library").read_bytes()


def _explain(complaints: str) -> str:
    lines = complaints.strip().splitlines() or ["no reason given"]
    line = next((line for line in lines if "undefined" in line or "error" in line), lines[-1])
    if "undefined" in line:
        return f"the kernels need more than the C library ({line.strip()}). Run: {TESTED_NUMBA}"
    return f"the C compiler failed: {line.strip()}. Unset CC. {EXTRA}"
