"""Adds each system's checked wheel and archive to a folder that holds this computer's wheel."""

import itertools
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from livederev import __version__
from livederev.errors import LivederevError
from livederev.plugin.systems import EXTENSION, SYSTEMS, System
from releasing import archives, checks, notices, store, web
from releasing.tools import CheckFailed, require, run

ROOT = Path(__file__).parents[2]


def say(line: str) -> None:
    print(f"release: {line}", file=sys.stderr)


def packed_build(
    target: str, texts: dict[str, str], output: Path, scratch: Path, deep: bool
) -> Path:
    """Writes the archive for that target of `--for`, with `texts` added. Returns it unpacked."""
    built, unpacked = scratch / "built", scratch / "unpacked"
    archive = output / f"livederev-{__version__}-{target}.zip"
    # By the wheel's own command, which shows its progress and its errors.
    command = [sys.executable, "-m", "livederev", "plugin", "build", str(built)]
    status = subprocess.run([*command, "--for", target, *["--deep"] * deep]).returncode
    require(not status, f"the build for {target} failed.")
    for name, text in texts.items():
        (built / name).write_text(text, encoding="utf-8")
    archives.pack(built, archive)
    shutil.unpack_archive(archive, unpacked)
    say(f"checking {archive.name}.")
    return unpacked


def wheel_for(system: System, output: Path) -> Path:
    wheel = output / f"livederev-{__version__}-py3-none-{system.wheel_platform}.whl"
    if not wheel.exists():
        pip = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation"]
        run(
            *pip,
            "--wheel-dir",
            str(output),
            str(ROOT),
            environment={"LIVEDEREV_TARGET": system.name},
        )
    return wheel


def release(system: System, output: Path, scratch: Path, deep: bool) -> None:
    unpacked = packed_build(system.name, notices.for_system(system, deep), output, scratch, deep)
    if system.family == "web":
        passed = web.pack_and_check(unpacked, output, deep)
    else:
        of_wheel = checks.check_wheel(wheel_for(system, output), unpacked, system, deep)
        passed = itertools.chain(checks.check(unpacked, system, deep), of_wheel)
    for line in passed:
        say(f"{system.name}: {line}")


def release_extension(output: Path, scratch: Path, deep: bool) -> None:
    licences = notices.for_system(SYSTEMS["web"], deep)
    for line in store.check(packed_build(EXTENSION, licences, output, scratch, deep), deep):
        say(f"{EXTENSION}: {line}")


def main(output: Path, deep: bool) -> None:
    for number, system in enumerate(SYSTEMS.values(), 1):
        say(f"system {number} of {len(SYSTEMS)}: {system.name}.")
        with tempfile.TemporaryDirectory() as scratch:
            release(system, output, Path(scratch), deep)
    say("the browser extension.")
    with tempfile.TemporaryDirectory() as scratch:
        release_extension(output, Path(scratch), deep)
    archives.write_checksums(output)


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]), deep="--deep" in sys.argv[2:])
    except (CheckFailed, LivederevError) as error:
        say(str(error))
        sys.exit("release: nothing was written.")
