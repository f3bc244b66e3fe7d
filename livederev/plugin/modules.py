"""Follows and joins our JavaScript modules, for the places that take only a single script.

It is no general bundler: imports must be relative and not renamed, and the joined modules'
top-level names must differ.
"""

import posixpath
import re
from collections.abc import Mapping

_IMPORT = re.compile(rb'^(?:import|export) \{[^}]*\} from "(\.[^"]+)";\n', re.MULTILINE)
_EXPORT = re.compile(rb"^export ", re.MULTILINE)
# Any quoted relative path: a static or dynamic import, or a worklet's or a worker's URL.
_REFERENCE = re.compile(rb'(?:from |import\(|new URL\()"(\.{1,2}/[^"]+)"')
# On lines of its own. It only adds to the download, as users have their types from the .d.ts files.
_JSDOC = re.compile(rb"^ */\*\*(?:(?!\*/)[\s\S])*\*/\n", re.MULTILINE)


def without_jsdoc(source: bytes) -> bytes:
    return _JSDOC.sub(b"", source)


def joined(files: Mapping[str, bytes], entry: str) -> bytes:
    """`entry` after all that it imports statically, with no `import` or `export` left."""
    sources = (files[name] for name in _reached(files, [entry], _IMPORT))
    return b"\n".join(_EXPORT.sub(b"", _IMPORT.sub(b"", source)) for source in sources)


def needed(files: Mapping[str, bytes], entries: list[str]) -> list[str]:
    """The names of `entries`, and of all files that they may load."""
    return _reached(files, entries, _REFERENCE)


def _reached(files: Mapping[str, bytes], entries: list[str], link: re.Pattern[bytes]) -> list[str]:
    """Each file comes after those that it links to."""
    seen, ordered = set(), []

    def visit(name: str) -> None:
        if name in seen:
            return
        seen.add(name)
        for path in link.findall(without_jsdoc(files[name])):
            visit(posixpath.normpath(posixpath.join(posixpath.dirname(name), path.decode())))
        ordered.append(name)

    for entry in entries:
        visit(entry)
    return ordered
