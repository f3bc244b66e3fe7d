"""The build backend: hatchling's, with a hook that puts the engine and the plugins into a wheel.

LIVEDEREV_TARGET names the system to build for, and makes a failure an error. Without it the wheel
is for this computer. If that cannot be built, or it is a checkout's, it gets numba for the JIT.
"""

import os
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from hatchling import build as hatch
from hatchling.build import build_editable as build_editable
from hatchling.build import build_sdist as build_sdist
from hatchling.build import build_wheel as build_wheel
from hatchling.build import get_requires_for_build_editable as get_requires_for_build_editable
from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
sys.path[:0] = [str(ROOT)]  # the compiler is part of the package that is being built

from livederev.errors import LivederevError, describe  # noqa: E402
from livederev.plugin.aot import toolchain  # noqa: E402
from livederev.plugin.systems import SYSTEMS, System, this_one  # noqa: E402

TARGET_VARIABLE = "LIVEDEREV_TARGET"
_TO_COMPILE = ("numba", "numpy", "platformdirs", "pydantic", "pyyaml")


def get_requires_for_build_wheel(config_settings: dict[str, Any] | None = None) -> list[str]:
    """Not the hook's own `dependencies`, which an editable installation would be given too."""
    needed, system = hatch.get_requires_for_build_wheel(config_settings), _named_target()
    if not (system or this_one()):
        return needed
    return needed + requirements(*_TO_COMPILE, *["ziglang"] * bool(system or not _has_compiler()))


def requirements(*names: str) -> list[str]:
    """As pyproject.toml states them."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    listed = project["dependencies"] + project["optional-dependencies"]["plugin"]
    return [line for line in listed if Requirement(line).name in names]


class EngineHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="livederev-")
        system = _named_target() or this_one()
        binaries = self._compile(system) if system and version != "editable" else None
        if not (system and binaries):
            build_data["dependencies"] += requirements("numba")
            return
        from livederev.engine.choice import BUILT

        for name, data in binaries.items():
            (path := Path(self._scratch.name, name)).write_bytes(data)
            build_data["force_include"][str(path)] = f"livederev/{BUILT}/{name}"
        # Linux's own compiler links to this computer's C library, which is no manylinux.
        is_local = system.family == "linux" and not _named_target()
        platform = f"linux_{system.machine}" if is_local else system.wheel_platform
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()

    def _compile(self, system: System) -> dict[str, bytes] | None:
        try:
            from livederev.plugin.build import compile_binaries

            binaries = compile_binaries(system, self.app.display_info)
        except (ImportError, LivederevError, OSError) as error:
            if _named_target():
                raise
            self.app.display_warning(f"No engine is built, so the JIT will run. {describe(error)}")
            return None
        if _named_target():  # it is to be handed on
            from releasing import notices

            binaries["licences.txt"] = notices.of_linked_code(system).encode()
        return binaries


def _named_target() -> System | None:
    name, native = os.environ.get(TARGET_VARIABLE), [n for n in SYSTEMS if n != "web"]
    if name and name not in native:
        raise ValueError(f"{TARGET_VARIABLE} is {name}. Choose one of: {', '.join(native)}.")
    return SYSTEMS[name] if name else None


def _has_compiler() -> bool:
    try:
        return bool((system := this_one()) and toolchain.own(system))
    except LivederevError:
        return False
