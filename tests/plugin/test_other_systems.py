"""A build for another system: an Arm Mac's, which has the least in common with Linux's."""

import re
import shutil

import pytest

from livederev.plugin import ports
from livederev.plugin.systems import SYSTEMS
from releasing import macos
from releasing.tools import CheckFailed
from support.plugin import built
from support.programs import need, run

ARM, INTEL = SYSTEMS["macos-arm64"], SYSTEMS["macos-x86_64"]


@pytest.fixture
def bundle(tmp_path):
    need("llvm-objdump")
    return shutil.copytree(built(ARM.name) / ports.VST3_BUNDLE, tmp_path / ports.VST3_BUNDLE)


def test_it_exports_what_hosts_call_and_its_signature_covers_the_bundle(bundle):
    assert (bundle / "Contents/Resources/livederev.weights").exists()
    macos.check(bundle, ARM)


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        (ARM.binary, b"Loudspeaker", b"loudspeaker", "match page"),
        (ARM.binary, b"GetPluginFactory", b"getPluginFactory", "exports"),
        ("Info.plist", b"????", b"!!!!", "match Info.plist"),
        ("_CodeSignature/CodeResources", b"PkgInfo", b"pkginfo", "match _CodeSignature"),
    ],
)
def test_a_changed_file_is_noticed(bundle, file, old, new, complaint):
    path = bundle / "Contents" / file
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(CheckFailed, match=complaint):
        macos.check(bundle, ARM)


def test_a_file_added_after_signing_is_noticed(bundle):
    (bundle / "Contents/note.txt").write_text("late")
    with pytest.raises(CheckFailed, match="seal"):
        macos.check(bundle, ARM)


def test_either_macs_build_is_the_same_universal_bundle(bundle):
    """Python or the host may run under Rosetta."""
    described = run(
        "llvm-objdump", "--macho", "--universal-headers", bundle / "Contents" / ARM.binary
    )
    assert re.findall(rb"^architecture (\S+)", described, re.MULTILINE) == [b"arm64", b"x86_64"]
    assert INTEL.bundled == ARM.bundled
