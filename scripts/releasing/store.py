"""Checks the unpacked extension against what the Chrome Web Store and Edge Add-ons ask of a zip."""

import json
import re
import struct
from collections.abc import Iterator
from pathlib import Path

from livederev.plugin import browser, extension
from releasing.tools import require

_MAX_DESCRIPTION = 132  # characters
_VERSION = re.compile(r"\d+(\.\d+){0,3}")
_STORE_ICON = "128"
_PNG_SIZE = struct.Struct(">16xII")  # the width and height, after the signature and IHDR's head
_PATH = re.compile(r'"([\w./-]+\.(?:js|html|png))"')


def check(folder: Path, deep: bool) -> Iterator[str]:
    """Yields a line on each check that has passed. Running it is left to the tests."""
    text = (folder / extension.MANIFEST).read_text()
    manifest = json.loads(text)
    require(_VERSION.fullmatch(manifest["version"]), "a store takes only numbers as a version.")
    require(len(manifest["description"]) <= _MAX_DESCRIPTION, "the description is too long.")
    for name in [*_PATH.findall(text), extension.PRIVACY_STATEMENT, "LICENSE"]:
        require((folder / name).is_file(), f"the extension lacks {name}.")
    require(_STORE_ICON in manifest["icons"], f"the extension lacks an icon of {_STORE_ICON} px.")
    for size, name in manifest["icons"].items():
        found = _PNG_SIZE.unpack_from((folder / name).read_bytes())
        require(found == (int(size), int(size)), f"{name} is not {size} px square.")
    reserved = [path.name for path in folder.rglob("[._]*")]
    require(not reserved, f"browsers refuse these names: {reserved}.")
    yield "its manifest, icons and privacy statement are as a store asks."

    weights = (folder / browser.WEIGHTS).read_bytes()
    has_weights = weights != browser.NO_WEIGHTS
    require(has_weights == deep, f"the extension {'lacks' if deep else 'holds'} the weights.")
    require(browser.are_usable_weights(weights), "the extension's weights are damaged.")
    yield f"it holds {'usable' if deep else 'no'} weights."
