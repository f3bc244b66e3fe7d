"""The folder for browsers, which is both a static site and an npm package.

It is a copy of web/, and what this writes into built/. There the WebAssembly, the states and the
weights lie within JavaScript modules, since `import()` is the one way to load a file that every
page, worker, bundler and node has in common.
"""

import base64
import gzip
import json
import re
from importlib import metadata
from pathlib import Path

from livederev import __version__
from livederev.config.controls import PARAMETERS
from livederev.dsp.deep.model.choice import default_weights
from livederev.errors import LivederevError
from livederev.plugin import modules, packing, ports, voice, weights_file
from livederev.plugin.aot import linker, snapshot
from livederev.plugin.aot.toolchain import Compiler

SOURCES = Path(__file__).parent / "web"
DEMO = "page/demo.wav"  # the voice that the page opens on, which the caller adds
WEIGHTS = "built/weights.js"
NO_WEIGHTS = b'export default "";\n'  # a placeholder, as Vite refuses to import a missing file

_MANIFEST, _LICENCE = "package.json", "LICENSE"
_WORKLET = "livederev-worklet.js"
_STATE_SUFFIXES = {"plain": "", "echo": "-echo", "deep": "-deep"}
_MICROPHONE = ("microphone.js", "microphone.d.ts", "microphone")
_WITHOUT_JSDOC = ("lib/", "microphone/")
# A library without `main`, and a stack of 1 MiB where zig would take 16.
_LINK_FLAGS = ("-mexec-model=reactor", f"-Wl,-z,stack-size={2**20}")


def states() -> dict[str, bytes]:
    """Three modules for each rate. The later two hold only what their stage adds."""
    files = {}
    for rate in snapshot.RATES:
        forms = [(rate, 1, has_echo, deep) for deep in (False, True) for has_echo in (False, True)]
        plain, echo, deep, both = snapshot.in_parts(forms)
        for suffix, part in zip(_STATE_SUFFIXES.values(), (plain, echo, deep + both), strict=True):
            files[f"built/state-{rate}{suffix}.js"] = _module_of(packing.as_differences(part))
    return files


def weights() -> bytes:
    """WEIGHTS, the one file in which a build with --deep differs."""
    packed = default_weights()
    widths = {
        weights_file.HEADER_SIZE + offset: array.itemsize
        for offset, array in packed.block.arrays.items()
    }
    return _exported(packing.gzip_in_planes(weights_file.encode(packed), widths))


def are_usable_weights(module: bytes) -> bool:
    """Whether this version can run what an earlier build's `weights` wrote, or the placeholder."""
    if module == NO_WEIGHTS:
        return True
    try:
        gzipped = base64.b64decode(module.partition(b'"')[2].rpartition(b'"')[0])
        return weights_file.is_usable(packing.gunzip_planes(gzipped))
    except ValueError:
        return False


def package(compiler: Compiler, kernels: list[bytes]) -> dict[str, bytes]:
    """All but states and weights. The manifest comes first, to mark a half-written folder."""
    files = {_MANIFEST: _manifest(), _LICENCE: _licence()}
    for path in sorted(SOURCES.rglob("*.*")):
        name, data = path.relative_to(SOURCES).as_posix(), path.read_bytes()
        if not name.startswith("extension/"):
            files[name] = modules.without_jsdoc(data) if name.startswith(_WITHOUT_JSDOC) else data
    files["built/controls.js"], files["built/parts.js"] = _controls(), _parts()
    files[WEIGHTS] = NO_WEIGHTS
    files["built/kernels.js"] = _module_of(
        linker.link(compiler, ["engine.c", "kernels.c", "web.c"], kernels, _LINK_FLAGS)
    )
    worklet = modules.joined(files, "lib/worklet.js")  # bundlers do not follow a worklet's imports
    files[f"built/{_WORKLET}"], files["built/worklet-text.js"] = worklet, _module_of(worklet)
    del files["lib/worklet.js"]
    return {name: data for name, data in files.items() if not re.search(r"/.*\.d\.ts$", name)}


def refuse_foreign(folder: Path, manifest: str = _MANIFEST, instead: str = "livederev-web") -> None:
    """The names that a build writes are those that any web project has."""
    try:
        is_ours = json.loads((folder / manifest).read_bytes())["name"] == ports.LABEL
    except (OSError, ValueError, LookupError, TypeError):
        is_ours = False
    names = [manifest, _MANIFEST, _LICENCE, *sorted(path.name for path in SOURCES.iterdir())]
    taken = [name for name in names if (folder / name).exists()]
    if taken and not is_ours:
        raise LivederevError(
            f"{folder / taken[0]} is not from an earlier build, and would be overwritten. "
            f"Name a folder of its own, such as {folder / instead}."
        )


def _module_of(data: bytes) -> bytes:
    return _exported(gzip.compress(data, mtime=0))


def _exported(gzipped: bytes) -> bytes:
    return b'export default "%s";\n' % base64.b64encode(gzipped)


def _controls() -> bytes:
    """As web/built/controls.d.ts declares it."""
    controls = [
        {
            "name": re.sub(r"_(.)", lambda match: match[1].upper(), control.symbol),
            "minValue": control.minimum,
            "maxValue": control.maximum,
            "defaultValue": control.default_for(deep=False),
            "deepDefault": control.default_for(deep=True),
            "isSwitch": control.is_switch,
        }
        for control in PARAMETERS
    ]
    return (
        f"export const CONTROLS = {json.dumps(controls)};\n"
        f'export const PROCESSOR_NAME = "{ports.LABEL}-{__version__}";\n'
    ).encode()


def _parts() -> bytes:
    """As web/built/parts.d.ts declares it. A bundler finds only files that are named in full."""
    rates = "".join(f"  {{ {_states_entry(rate)} }},\n" for rate in snapshot.RATES)
    return (
        f"export const STATES = [\n{rates}];\n"
        f"export const PACKING = {{ block: {packing.BLOCK}, stride: {packing.STRIDE} }};\n"
        'export const kernels = () => import("./kernels.js");\n'
        'export const weights = () => import("./weights.js");\n'
        'export const workletText = () => import("./worklet-text.js");\n'
        f'export const workletUrl = () => new URL("./{_WORKLET}", import.meta.url);\n'
    ).encode()


def _states_entry(rate: int) -> str:
    plain, deep = (voice.latency(rate, deep) for deep in (False, True))
    imports = (
        f'{name}: () => import("./state-{rate}{suffix}.js")'
        for name, suffix in _STATE_SUFFIXES.items()
    )
    return f"rate: {rate}, latency: {plain}, deepLatency: {deep}, {', '.join(imports)}"


def _manifest() -> bytes:
    manifest = {
        "name": ports.LABEL,
        "version": __version__,
        "description": "Takes the room out of a voice, in real time: in a page, a worker or node.",
        "license": "MIT",
        "type": "module",
        "main": "./livederev.js",
        "types": "./livederev.d.ts",
        "exports": {
            ".": "./livederev.js",
            "./livederev.js": "./livederev.js",
            "./microphone": "./microphone.js",
        },
        "files": ["livederev.js", "livederev.d.ts", "lib", "built", *_MICROPHONE],
        "sideEffects": False,
        "engines": {"node": ">=20"},
    }
    return f"{json.dumps(manifest, indent=2)}\n".encode()


def _licence() -> bytes:
    for installed in metadata.distributions(name="livederev"):
        if text := installed.read_text(f"licenses/{_LICENCE}"):
            return text.encode()
    raise LivederevError(
        "livederev's licence is missing, as it is not installed. "
        'Run pip install ".[plugin]" in its folder.'
    )
