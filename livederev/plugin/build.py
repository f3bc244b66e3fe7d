"""From the kernels to a library that is both a LADSPA and an LV2 plugin.

voice ─► snapshot ─► generated.h ─┐
  └────► native ───► voice.o ─────┴─► with glue.c, through cc ─► tried by host
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from livederev.dsp.jit import CACHE_LINE
from livederev.errors import LivederevError, Notify
from livederev.plugin import native, ports, snapshot, voice

RATES = (
    8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 88200, 96000, 176400, 192000,
)  # fmt: skip
# Each with its package on Debian and Ubuntu, and on Fedora.
_HEADERS = {
    "stdlib.h": ("libc6-dev", "glibc-devel"),
    "ladspa.h": ("ladspa-sdk", "ladspa-devel"),
    "lv2/core/lv2.h": ("lv2-dev", "lv2-devel"),
}
_HERE = Path(__file__).parent


def build(notify: Notify) -> dict[str, bytes]:
    """Return the files, by their paths within the folder that they are to be put in."""
    compiler = find_compiler()
    with tempfile.TemporaryDirectory(prefix="livederev-") as name:
        folder = Path(name)
        notify("1 of 4: preparing each sample rate.")
        voices = {rate: voice.create(rate) for rate in RATES}
        (folder / "generated.h").write_text(_header(voices))
        notify("2 of 4: compiling the signal path, which may take a minute.")
        (folder / "voice.o").write_bytes(native.compile_voice(snapshot.take(voices[RATES[0]])))
        notify("3 of 4: linking.")
        _link(compiler, folder)
        notify("4 of 4: trying it.")
        _try(folder / ports.LIBRARY)
        library = (folder / ports.LIBRARY).read_bytes()
    return {
        ports.LIBRARY: library,
        f"{ports.BUNDLE}/{ports.LIBRARY}": library,
        f"{ports.BUNDLE}/livederev.ttl": ports.for_lv2().encode(),
        f"{ports.BUNDLE}/manifest.ttl": ports.MANIFEST.encode(),
    }


def find_compiler() -> list[str]:
    """The command, once it is known to have the headers."""
    if sys.platform != "linux":
        raise LivederevError("the plugin is built on Linux only. Here, use `process` or `live`.")
    wanted = [shlex.split(os.environ.get("CC", "")) or ["cc"], ["gcc"], ["clang"]]
    compiler = next((command for command in wanted if shutil.which(command[0])), None)
    if compiler is None:
        raise LivederevError("building the plugin needs a C compiler. Install the package gcc.")

    def lacks(header: str) -> bool:
        command, text = [*compiler, "-E", "-x", "c", "-"], f"#include <{header}>".encode()
        return subprocess.run(command, input=text, capture_output=True).returncode != 0

    if missing := list(filter(lacks, _HEADERS)):
        debian, fedora = map(" ".join, zip(*(_HEADERS[header] for header in missing), strict=True))
        raise LivederevError(
            f"building the plugin needs {' and '.join(missing)}. "
            f"Install {debian} (Debian, Ubuntu) or {fedora} (Fedora)."
        )
    return compiler


def _header(voices: dict[int, voice.Voice]) -> str:
    def array(kind: str, values: Iterable[object]) -> str:
        return f"(const {kind}[]){{{','.join(map(str, values))}}}"

    rows = []
    for rate, state in voices.items():
        taken = snapshot.take(state)
        parts = [
            array("size_t", taken.offsets),
            array("int64_t", taken.integers),
            array("double", map(float.hex, taken.reals)),
            array("int64_t", (f"(int64_t){word % 2**64:#x}u" for word in taken.packed())),
        ]
        rows.append(
            f"{{{rate}, {state.space.rings.latency}, {len(taken.arena)}, {', '.join(parts)}}},\n"
        )
    return (
        f"{ports.for_c()}#define ALIGNMENT {CACHE_LINE}\n"
        f"#define ARRAY_COUNT {len(taken.offsets)}\n"
        f"#define PROCESSOR_FITS {native.processor_check()}\n"
        f"static const Snapshot SNAPSHOTS[] = {{\n{''.join(rows)}}};\n"
    )


def _link(compiler: list[str], folder: Path) -> None:
    # `defs` makes a symbol that only Python has an error now, and not in the host.
    flags = [
        "-std=c11",
        "-O2",
        "-shared",
        "-fPIC",
        "-fvisibility=hidden",
        "-s",
        "-Wl,-z,defs,-Bsymbolic",
    ]
    files = [
        _HERE / "glue.c",
        folder / "voice.o",
        "-I",
        folder,
        "-o",
        folder / ports.LIBRARY,
        "-lm",
    ]
    result = subprocess.run(
        [*compiler, *flags, *map(str, files)],
        capture_output=True,
        text=True,
        errors="replace",
        env=os.environ | {"LC_ALL": "C"},
    )
    if "undefined" in result.stderr:
        raise native.unfit_numba("its code needs more than the C library")
    if result.returncode:
        complaint = result.stderr.strip().rpartition("\n")[2]
        raise LivederevError(f"{compiler[0]} failed: {complaint}. Set CC to another compiler.")


def _try(library: Path) -> None:
    """In a process of its own, which a wrong guess at numba's internals would crash."""
    command = [sys.executable, "-m", f"{__package__}.host", str(library)]
    if subprocess.run(command, cwd=_HERE.parents[1], capture_output=True).returncode:
        raise native.unfit_numba("the result does not sound as livederev does")
