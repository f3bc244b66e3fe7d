"""What can be checked of a macOS bundle or engine without a Mac.

LLVM reads the library's header and exports. The signature is read here, with no code in common
with livederev/plugin/signing.py.
"""

import hashlib
import plistlib
import re
import struct
import tempfile
from pathlib import Path

from livederev.plugin.systems import OLDEST_MACOS, System
from releasing.tools import require, run

_EXPORTS = {"_GetPluginFactory", "_bundleEntry", "_bundleExit"}
_LINKERS_EXPORTS = {"__mh_dylib_header", "___dso_handle"}  # zig adds these to every library
_PAGE = 0x4000  # of memory, on Apple silicon
_SEAL = "_CodeSignature/CodeResources"

# From Apple's kern/cs_blobs.h.
_EMBEDDED_SIGNATURE, _CODE_DIRECTORY = 0xFADE0CC0, 0xFADE0C02
_DIRECTORY_SLOT, _INFORMATION_SLOT, _REQUIREMENTS_SLOT, _RESOURCES_SLOT = range(4)
_AD_HOC, _SHA256 = 2, 2


def check(bundle: Path, system: System) -> None:
    contents = bundle / "Contents"
    information = plistlib.loads((contents / "Info.plist").read_bytes())
    library = contents / "MacOS" / information["CFBundleExecutable"]
    require(library.is_file(), "Info.plist names a library that is not there.")
    slices = _slices(library)
    machines = [each.machine for each in system.bundled]
    require([*slices] == machines, f"it holds code for {[*slices]}, and not for {machines}.")
    with tempfile.TemporaryDirectory() as folder:
        for machine, data in slices.items():
            (one := Path(folder, machine)).write_bytes(data)
            _check_loading(one, machine, _EXPORTS)
            _check_signature(one, contents, information["CFBundleIdentifier"])
    _check_seal(library, contents)


def check_engine(library: Path, system: System) -> None:
    _check_loading(library, system.machine, {"_livederev_engine"})
    if system.machine == "arm64":  # which loads no library without the linker's signature
        _split(library)


def _slices(library: Path) -> dict[str, bytes]:
    """Of a universal library, by their machines."""
    pattern = r"^architecture (\S+)\n(?:.*\n)*? +offset (\d+)\n +size (\d+)"
    found = re.findall(pattern, _described(library, "--universal-headers"), re.MULTILINE)
    require(not any(int(start) % _PAGE for _, start, _ in found), "a slice starts within a page.")
    return {name: library.read_bytes()[int(start) :][: int(size)] for name, start, size in found}


def _described(library: Path, part: str) -> str:
    return run("llvm-objdump", "--macho", part, library)


def _check_loading(library: Path, machine: str, wanted: set[str]) -> None:
    """CFBundle takes a dylib as well as a bundle, and opens either by its path."""
    headers = _described(library, "--private-headers")
    is_library = re.search(rf"MH_MAGIC_64 +{machine.upper()} .* (DYLIB|BUNDLE) ", headers)
    require(is_library, f"it is no library for {machine}.")
    require(f"minos {OLDEST_MACOS}\n" in headers, f"it is not built for macOS {OLDEST_MACOS}.")
    needs = re.findall(r"cmd LC_LOAD_DYLIB\n.*\n +name (\S+)", headers)
    require(needs == ["/usr/lib/libSystem.B.dylib"], f"it needs {needs}, and not libSystem alone.")
    exports = set(re.findall(r"^0x\w+ +(\S+)", _described(library, "--exports-trie"), re.MULTILINE))
    require(exports - _LINKERS_EXPORTS == wanted, f"it exports {sorted(exports)}.")


def _split(library: Path) -> tuple[bytes, bytes]:
    """The code and the signature, which must end both the last segment and the file."""
    data, headers = library.read_bytes(), _described(library, "--private-headers")
    signatures = re.findall(r"LC_CODE_SIGNATURE\n.*\n +dataoff (\d+)\n +datasize (\d+)", headers)
    require(len(signatures) == 1, "it has no signature, or several.")
    start, size = map(int, signatures[0])
    last_segment = re.findall(r"fileoff (\d+)\n +filesize (\d+)", headers)[-1]
    ends_all = start + size == sum(map(int, last_segment)) == len(data)
    require(ends_all, "the signature does not end the library.")
    return data[:start], data[start:]


def _blobs(signature: bytes) -> dict[int, bytes]:
    """By their slots."""
    kind, _, count = struct.unpack_from(">3I", signature)
    require(kind == _EMBEDDED_SIGNATURE, "the signature is of an unknown kind.")
    index = signature[struct.calcsize(">3I") :][: count * struct.calcsize(">2I")]
    blobs = {}
    for slot, start in struct.iter_unpack(">2I", index):
        _, size = struct.unpack_from(">2I", signature, start)
        blobs[slot] = signature[start : start + size]
    return blobs


def _check_signature(library: Path, contents: Path, identifier: str) -> None:
    code, signature = _split(library)
    blobs = _blobs(signature)
    directory = blobs[_DIRECTORY_SLOT]
    fields = struct.unpack_from(">9I4B", directory)
    kind, _, _, flags, slot_0_at, name_at, specials, pages, limit = fields[:9]
    hash_size, hash_type, _, page_bits = fields[9:]
    require(specials >= _RESOURCES_SLOT, "the signature covers the library alone.")
    is_ad_hoc = (kind, flags, hash_type) == (_CODE_DIRECTORY, _AD_HOC, _SHA256)
    require(is_ad_hoc, "the signature is not ad hoc, with SHA-256.")
    has_name = directory.startswith(identifier.encode() + b"\0", name_at)
    require(has_name, "the signature and Info.plist have different identifiers.")
    page = 1 << page_bits
    starts = range(0, len(code), page)
    require((limit, pages) == (len(code), len(starts)), "the signature leaves some code out.")
    covered = [
        (-_INFORMATION_SLOT, "Info.plist", (contents / "Info.plist").read_bytes()),
        (-_REQUIREMENTS_SLOT, "its requirements", blobs[_REQUIREMENTS_SLOT]),
        (-_RESOURCES_SLOT, _SEAL, (contents / _SEAL).read_bytes()),
        *((slot, f"page {slot}", code[at : at + page]) for slot, at in enumerate(starts)),
    ]
    for slot, name, data in covered:
        stated = directory[slot_0_at + slot * hash_size :][:hash_size]
        require(stated == hashlib.sha256(data).digest(), f"the signature does not match {name}.")


def _check_seal(library: Path, contents: Path) -> None:
    """It must list every other file that its own rules do not omit."""
    seal = plistlib.loads((contents / _SEAL).read_bytes())
    omitted = [rule for rule, how in seal["rules2"].items() if how is not True and how.get("omit")]
    files = {path for path in contents.rglob("*") if path.is_file()} - {library, contents / _SEAL}
    expected = {
        name: {"hash2": hashlib.sha256((contents / name).read_bytes()).digest()}
        for name in (path.relative_to(contents).as_posix() for path in files)
        if not any(re.search(rule, name) for rule in omitted)
    }
    require(seal["files2"] == expected, f"the seal does not match the files {sorted(expected)}.")
