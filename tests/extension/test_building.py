"""`livederev plugin build --for extension`, and the checks of its zip. No browser runs here."""

import json
import re
import shutil

import numpy as np
import pytest
from PIL import Image

from livederev import __version__
from livederev.plugin import browser, extension, modules
from releasing import archives, store
from releasing.tools import CheckFailed
from support.plugin import built
from support.programs import livederev


@pytest.fixture
def manifest(folder):
    return json.loads((folder / "manifest.json").read_text())


def test_it_asks_for_the_listed_sites_and_little_else(manifest):
    assert manifest["manifest_version"] == 3 and manifest["version"] == __version__
    assert manifest["permissions"] == ["activeTab", "scripting", "storage"]
    assert "externally_connectable" not in manifest
    domains = {
        re.fullmatch(r"https://(\*\.)?(.*)/\*", host)[2] for host in manifest["host_permissions"]
    }
    assert domains == {
        *("meet.google.com", "teams.microsoft.com", "teams.live.com", "teams.cloud.microsoft"),
        *("zoom.us", "zoom.com", "discord.com", "meet.jit.si", "slack.com", "whereby.com"),
    }
    for script in manifest["content_scripts"]:
        assert script["matches"] == manifest["host_permissions"]


def test_its_code_names_no_address_and_none_of_it_is_encoded(folder):
    for path in folder.rglob("*.*"):
        if path.suffix in (".js", ".html", ".css"):
            assert not re.search(r"\bhttps?://\w", path.read_text()), path
    encoded = {path.name for path in folder.rglob("*.js") if '"H4sI' in path.read_text()}
    assert {name for name in encoded if not name.startswith("state-")} == {"kernels.js"}


def test_it_runs_the_packages_own_engine():
    for path in (built("extension") / "built").iterdir():
        if path.name not in ("engine.js", "sites.js", "worklet-text.js"):
            assert path.read_bytes() == (built("web") / "built" / path.name).read_bytes()
    assert not (built("web") / "extension").exists()


def test_the_icons_show_the_pages_icon(folder):
    pixels = np.array(Image.open(folder / "icons/48.png"))
    assert pixels[24, 3].tolist() == [0x1B, 0x66, 0xB3, 255]  # the square
    assert pixels[24, 14].tolist() == [255] * 4  # the first bar
    assert pixels[0, 0, 3] == 0  # outside the rounded corner
    assert Image.open(folder / "icons/128.png").getbbox() == (16, 16, 112, 112)


def test_its_zip_passes_a_stores_checks(folder, tmp_path):
    archives.pack(folder, tmp_path / "extension.zip")
    shutil.unpack_archive(tmp_path / "extension.zip", tmp_path / "unpacked")
    assert len(list(store.check(tmp_path / "unpacked", deep=False))) == 2
    assert len(list(store.check(built("extension"), deep=True))) == 2
    with pytest.raises(CheckFailed, match="holds the weights"):
        list(store.check(built("extension"), deep=False))
    (tmp_path / "unpacked/extension/background.js").unlink()
    with pytest.raises(CheckFailed, match=r"lacks extension/background\.js"):
        list(store.check(tmp_path / "unpacked", deep=False))


@pytest.mark.parametrize("name", ["manifest.json", "package.json"])
def test_a_build_does_not_overwrite_someones_project(tmp_path, name):
    (tmp_path / name).write_text('{"name": "mine"}')
    refusal = livederev("plugin", "build", tmp_path, "--for", "extension", status=1).stderr
    assert name in refusal and "livederev-extension" in refusal
    assert [path.read_text() for path in tmp_path.iterdir()] == ['{"name": "mine"}']


def test_building_again_keeps_the_weights_and_says_how_to_load_it(tmp_path):
    folder = shutil.copytree(built("extension"), tmp_path / "extension")
    said = livederev("plugin", "build", folder, "--for", "extension", seconds=600).stderr
    assert "Load unpacked" in said
    for name in (browser.WEIGHTS, extension.MANIFEST):
        assert (folder / name).read_bytes() == (built("extension") / name).read_bytes()


def test_joined_modules_come_once_each_and_after_what_they_import():
    files = {
        "a/main.js": b'import { b } from "./b.js";\nimport {\n  c,\n} from "../c.js";\nmain();\n',
        "a/b.js": b'import { c } from "../c.js";\nexport const b = () => import("./late.js");\n',
        "a/late.js": b'/** @import { T } from "./types.js" */\n',
        "c.js": b"export const c = 1;\n",
    }
    joined = modules.joined(files, "a/main.js").decode().split("\n\n")
    assert joined == ["const c = 1;", 'const b = () => import("./late.js");', "main();\n"]
    assert sorted(modules.needed(files, ["a/main.js"])) == sorted(files)
