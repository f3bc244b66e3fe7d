"""The VST3 in a host of our own that does all that hosts may, under each kind of watch."""

import shutil

import pytest

from livederev.plugin import bundles, ports
from livederev.plugin.aot import linker, toolchain
from livederev.plugin.systems import this_one
from releasing import listening
from releasing.hosting import HEADERS, Host, compile_host
from support.plugin import built, kernels
from support.programs import need


@pytest.fixture
def gcc():
    """Its sanitisers come with it."""
    need("gcc")
    assert HEADERS.exists(), "install dpf-source"
    return toolchain.Compiler(this_one(), ["gcc"])


def sanitised(gcc, folder, sanitisers):
    flags = [f"-fsanitize={sanitisers}", "-fno-sanitize-recover=all", "-O1"]
    bundle = shutil.copytree(built() / ports.VST3_BUNDLE, folder / ports.VST3_BUNDLE)
    library = bundle / "Contents" / this_one().binary
    library.write_bytes(linker.link(gcc, bundles.VST3_GLUE, kernels(), flags))
    return Host(compile_host(gcc, folder, flags), library)


def test_it_misuses_no_memory_and_gives_what_python_does(gcc, tmp_path):
    host = sanitised(gcc, tmp_path, "address,undefined,float-cast-overflow")
    assert host.run_trials()
    assert listening.compare(host.play) < -60
    assert listening.compare(host.play, listening.DEEP_CASES) < -50


def test_controls_may_be_moved_from_another_thread(gcc, tmp_path):
    host = sanitised(gcc, tmp_path, "thread")
    # gcc 12's runtime finds no room for its tables where Linux randomises addresses widely.
    assert host._replace(emulator=["setarch", "--addr-no-randomize"]).run_trials("threads")


def test_as_it_is_shipped_it_neither_allocates_nor_locks_while_it_runs(gcc, tmp_path):
    library = built() / ports.VST3_BUNDLE / "Contents" / this_one().binary
    assert Host(compile_host(gcc, tmp_path), library).run_trials()
