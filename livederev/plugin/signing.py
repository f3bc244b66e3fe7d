"""A universal macOS bundle's ad-hoc signature, as `lipo` and `codesign --sign -` would make it.

Some hosts skip a bundle without one. The linker's covers the library alone, and only on arm64.
The layouts are those of Apple's mach-o/loader.h (little-endian), and of its mach-o/fat.h and
kern/cs_blobs.h (big-endian).
"""

import hashlib
import plistlib
import struct
from collections.abc import Iterator

from livederev.errors import LivederevError
from livederev.plugin.aot.toolchain import EXTRA

INFORMATION, _SEAL = "Info.plist", "_CodeSignature/CodeResources"

_HEADER = struct.Struct("<16s2I8s")  # in the middle, the number and the size of the commands
_COMMAND = struct.Struct("<2I")  # its kind and size
_SEGMENT = struct.Struct("<2I16s4Q")  # then a name, and a place and size in memory and in the file
_SIGNATURE = struct.Struct("<4I")  # then a place and size in the file
_LC_SEGMENT_64, _LC_CODE_SIGNATURE = 0x19, 0x1D
_ALIGNMENT = 16  # of the signature in the file
_MEMORY_PAGE = 0x4000  # arm64's, and a multiple of Intel's

_UNIVERSAL = 0xCAFEBABE
_UNIVERSAL_HEADER = struct.Struct(">2I")  # then the number of slices
_SLICE = struct.Struct(">5I")  # its CPU's type and subtype, its place and size, and its alignment
_CPU = struct.Struct("<4x2I")  # the same type and subtype, in a library's own header

_EMBEDDED, _DIRECTORY, _REQUIREMENTS, _CERTIFICATES = 0xFADE0CC0, 0xFADE0C02, 0xFADE0C01, 0xFADE0B01
_DIRECTORY_SLOT, _REQUIREMENTS_SLOT, _CERTIFICATES_SLOT = 0, 2, 0x10000
_BLOB = struct.Struct(">2I")  # its kind and size. An entry in a list of blobs has this shape too.
_DIRECTORY_FIELDS = struct.Struct(">7I4B24x3Q")
_DIRECTORY_VERSION = 0x20400  # the first to say where the code is
_AD_HOC, _SHA256, _HASH_SIZE = 2, 2, 32
_PAGE_BITS = 12  # a hash for every 4 kB, which both processors take

# Everything is sealed, but for what the signature holds by itself and what Finder leaves behind.
# The heaviest match counts. macOS refuses any omission that is not codesign's, letter for letter.
_RULES = {
    "^.*": True,
    r"^Info\.plist$": {"omit": True, "weight": 20.0},
    "^PkgInfo$": {"omit": True, "weight": 20.0},
    r"^(.*/)?\.DS_Store$": {"omit": True, "weight": 2000.0},
}


def signed(contents: dict[str, bytes], binary: str, libraries: list[bytes]) -> dict[str, bytes]:
    """Add `binary` to the files of a bundle's Contents/, with a slice for each of `libraries`."""
    resources = contents.keys() - {INFORMATION, "PkgInfo"}
    seal = plistlib.dumps(
        {
            "files": {},  # this and the next are for systems before 10.9
            "rules": {"^Resources/": True},
            "files2": {path: {"hash2": _hash(contents[path])} for path in resources},
            "rules2": _RULES,
        }
    )
    slices = [_signed_library(library, contents[INFORMATION], seal) for library in libraries]
    return contents | {binary: _universal(slices), _SEAL: seal}


def _universal(slices: list[bytes]) -> bytes:
    """Each starts on a page of memory, and the first page is the header's."""
    header, body = _UNIVERSAL_HEADER.pack(_UNIVERSAL, len(slices)), b""
    for library in slices:
        body += bytes(-len(body) % _MEMORY_PAGE)
        place, alignment = _MEMORY_PAGE + len(body), _MEMORY_PAGE.bit_length() - 1
        header += _SLICE.pack(*_CPU.unpack_from(library), place, len(library), alignment)
        body += library
    return header.ljust(_MEMORY_PAGE, b"\0") + body


def _signed_library(library: bytes, information: bytes, seal: bytes) -> bytes:
    """The header is hashed too, and states the signature's size. So a draft is measured first."""
    code, command_at = _unsigned(library)
    size = len(_signature(code, information, seal))
    _SIGNATURE.pack_into(code, command_at, _LC_CODE_SIGNATURE, _SIGNATURE.size, len(code), size)
    segment_at = _find_segment(code, b"__LINKEDIT")  # the last, which must take the signature in
    *before, _, start, _ = _SEGMENT.unpack_from(code, segment_at)
    length = len(code) + size - start
    _SEGMENT.pack_into(code, segment_at, *before, length + -length % _MEMORY_PAGE, start, length)
    return bytes(code) + _signature(code, information, seal)


def _unsigned(library: bytes) -> tuple[bytearray, int]:
    """All that comes before a signature, and the place of the command that is to point to it."""
    for kind, place in _commands(library):
        if kind == _LC_CODE_SIGNATURE:
            _, _, start, _ = _SIGNATURE.unpack_from(library, place)
            return bytearray(library[:start]), place
    code = bytearray(library + bytes(-len(library) % _ALIGNMENT))
    before, count, size, after = _HEADER.unpack_from(code)
    place = _HEADER.size + size
    if any(code[place : place + _SIGNATURE.size]):
        raise _unsignable("no room for a signature")
    _HEADER.pack_into(code, 0, before, count + 1, size + _SIGNATURE.size, after)
    _COMMAND.pack_into(code, place, _LC_CODE_SIGNATURE, _SIGNATURE.size)
    return code, place


def _signature(code: bytearray, information: bytes, seal: bytes) -> bytes:
    requirements = _list_of_blobs(_REQUIREMENTS, {})
    identifier = plistlib.loads(information)["CFBundleIdentifier"]
    blobs = {
        _DIRECTORY_SLOT: _directory(code, identifier, [seal, requirements, information]),
        _REQUIREMENTS_SLOT: requirements,
        _CERTIFICATES_SLOT: _blob(_CERTIFICATES, b""),
    }
    return _list_of_blobs(_EMBEDDED, blobs)


def _directory(code: bytearray, identifier: str, special: list[bytes]) -> bytes:
    """The hashes of the code's pages, from slot 0 on. Those of `special` end at slot -1."""
    page = 1 << _PAGE_BITS
    pages = [bytes(code[start : start + page]) for start in range(0, len(code), page)]
    name, name_at = identifier.encode() + b"\0", _BLOB.size + _DIRECTORY_FIELDS.size
    slot_0_at = name_at + len(name) + len(special) * _HASH_SIZE
    *_, text_at, text_size = _SEGMENT.unpack_from(code, _find_segment(code, b"__TEXT"))
    fields = _DIRECTORY_FIELDS.pack(
        *(_DIRECTORY_VERSION, _AD_HOC, slot_0_at, name_at, len(special), len(pages), len(code)),
        *(_HASH_SIZE, _SHA256, 0, _PAGE_BITS),  # 0: no part of the system
        *(text_at, text_size, 0),  # 0: no main program
    )
    return _blob(_DIRECTORY, fields + name + b"".join(map(_hash, special + pages)))


def _list_of_blobs(kind: int, by_slot: dict[int, bytes]) -> bytes:
    index = struct.pack(">I", len(by_slot))
    place = _BLOB.size + len(index) + len(by_slot) * _BLOB.size
    for slot, blob in by_slot.items():
        index += _BLOB.pack(slot, place)
        place += len(blob)
    return _blob(kind, index + b"".join(by_slot.values()))


def _blob(kind: int, body: bytes) -> bytes:
    return _BLOB.pack(kind, _BLOB.size + len(body)) + body


def _hash(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _commands(library: bytes | bytearray) -> Iterator[tuple[int, int]]:
    """The kind and the place of each load command."""
    _, count, _, _ = _HEADER.unpack_from(library)
    place = _HEADER.size
    for _ in range(count):
        kind, size = _COMMAND.unpack_from(library, place)
        yield kind, place
        place += size


def _find_segment(code: bytearray, name: bytes) -> int:
    for kind, place in _commands(code):
        if kind == _LC_SEGMENT_64 and code.startswith(name + b"\0", place + _COMMAND.size):
            return place
    raise _unsignable(f"no segment {name.decode()}")


def _unsignable(flaw: str) -> LivederevError:
    return LivederevError(f"the linker's library for macOS has {flaw}. Use zig's. {EXTRA}")
