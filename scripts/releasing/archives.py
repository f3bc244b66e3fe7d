"""Zip files, which every system can open, and their checksums."""

import hashlib
import zipfile
from pathlib import Path


def pack(folder: Path, archive: Path) -> None:
    """With no folder around the files, so that it can be unpacked where the plugin belongs."""
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        for path in sorted(folder.rglob("*")):
            packed.write(path, path.relative_to(folder))


def write_checksums(folder: Path) -> None:
    """As `sha256sum --check` reads them."""
    lines = [
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n"
        for path in sorted(folder.iterdir())
    ]
    (folder / "SHA256SUMS").write_text("".join(lines))
