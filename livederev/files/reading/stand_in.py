"""A copy that FFmpeg can read, of the few files that it would misread or refuse."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from livederev.errors import Notify
from livederev.files.common.audio import UNDERSTATED
from livederev.files.formats import chunks, sndfile
from livederev.files.formats.framing import Bytes
from livederev.files.replacing.target import explain_write_errors


@contextlib.contextmanager
def readable(path: Path, notify: Notify) -> Iterator[tuple[Path, bool]]:
    """The file or its stand-in, and whether that has every byte of it."""
    with open(path, "rb") as file:
        header, understated = chunks.mended_header(Bytes(file))
    antique = sndfile.is_antique(path)
    if not (header or antique):
        yield path, True
        return
    with tempfile.TemporaryDirectory(prefix="livederev-") as folder:
        copy = Path(folder, "stand-in")
        with explain_write_errors(copy):
            if antique:
                sndfile.copy_as_wave64(path, copy)
            else:
                with open(shutil.copyfile(path, copy), "rb+") as mended:
                    mended.write(header)
        if understated and not antique:
            notify(UNDERSTATED)
        yield copy, not antique
