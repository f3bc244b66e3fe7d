"""What a build needs and says, and where each system's plugin is installed."""

import importlib.util
import shutil

import numpy as np
import pytest

from livederev import Dereverberator, LivederevError
from livederev.compiler import sources
from livederev.engine import choice
from livederev.plugin import build, bundles, places, systems
from livederev.plugin.aot import linker, steps, toolchain
from livederev.plugin.systems import SYSTEMS
from support.lv2_host import Instance
from support.plugin import built, error_db
from support.programs import livederev, need
from support.signals import RATE, reverberant


@pytest.fixture
def without_zig(monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util,
        "find_spec",
        lambda name, *rest: None if name == "ziglang" else find(name, *rest),
    )
    monkeypatch.delenv("CC", raising=False)


def test_without_the_extra_linuxs_own_compiler_serves(without_zig, tmp_path):
    need("cc")
    files = build.compile_binaries(systems.this_one(), lambda _: None)
    assert b"GCC" not in (built() / "livederev.so").read_bytes() and b"GCC" in files["livederev.so"]
    places.write({tmp_path / "livederev.so": files["livederev.so"]})
    sound = reverberant(2).astype(np.float32)
    expected = Dereverberator(RATE).process(sound)
    Instance(tmp_path / "livederev.so", RATE).run(sound, sound)
    assert error_db(sound, expected) < -60


def test_a_missing_tool_is_named(without_zig, monkeypatch, tmp_path):
    need("cc")
    with pytest.raises(LivederevError, match=r"windows-x86_64 needs the linker zig.*\[plugin\]"):
        toolchain.find(SYSTEMS["windows-x86_64"])
    monkeypatch.setenv("CC", f"{shutil.which('cc')} -nostdinc")
    with pytest.raises(LivederevError, match="libc6-dev"):
        toolchain.find(systems.this_one())
    monkeypatch.delenv("CC")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(LivederevError, match="the package gcc"):
        toolchain.find(systems.this_one())


def test_an_unknown_system_gets_the_list(tmp_path):
    assert "macos-arm64" in livederev("plugin", "build", tmp_path, "--for", "dos", status=2).stderr


def test_a_second_compilation_reuses_the_kernels_and_shows_its_progress(monkeypatch):
    steps_run, told = [], []
    monkeypatch.setattr(steps, "_run", lambda module, *_: steps_run.append(module))
    binaries = build.compile_binaries(systems.this_one(), told.append)
    assert steps_run == ["trial"]
    assert [line[:6] for line in told] == [f"{step} of 3" for step in (1, 2, 3)]
    assert all(
        data == (choice.built_folder() / name).read_bytes() for name, data in binaries.items()
    )


def test_a_build_for_this_computer_copies_the_wheels_binaries(monkeypatch):
    monkeypatch.setattr(build, "compile_binaries", lambda *_: pytest.fail("it compiled"))
    files = bundles.of(systems.this_one(), build.binaries(systems.this_one(), pytest.fail), None)
    assert {path.partition("/")[0] for path in files} == {
        *("livederev.vst3", "livederev.lv2", "livederev.so", "livederev_call.so"),
        *("livederev_deep.so", "livederev_stereo_call.so", "livederev_deep_stereo_call.so"),
    }
    # That was without the weights, which change no binary.
    differing = {path for path, data in files.items() if data != (built() / path).read_bytes()}
    assert differing == {"livederev.lv2/manifest.ttl", "livederev.lv2/livederev.ttl"}
    assert not any(b"deep" in files[path] for path in differing)
    assert not any(path.endswith(".weights") for path in files)


def test_a_numba_with_other_internals_is_named_and_nothing_is_kept(monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import numba.core.codegen as it; del it.JITCodeLibrary"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    with pytest.raises(
        LivederevError, match=r"numba \S+ cannot build.*JITCodeLibrary.*pip install"
    ):
        steps.compile_kernels()
    assert not (tmp_path / "cache").exists()


def test_kernels_that_sound_wrong_are_refused(tmp_path):
    system, source = systems.this_one(), tmp_path / "idle.c"
    source.write_text("".join(f"int {v.symbol}(void) {{ return 0; }}" for v in system.variants))
    idle = linker.link(toolchain.find(system), [*build.ENGINE_GLUE, source], [])
    with pytest.raises(LivederevError, match="does not sound as livederev does"):
        steps.try_here({choice.LIBRARY: idle, choice.STAMP: sources.BINARIES.encode()})


def test_a_compilers_new_warning_does_not_stop_a_build(tmp_path):
    (source := tmp_path / "odd.c").write_text('#warning "new"\nint odd;')
    assert linker.link(toolchain.find(systems.this_one()), [source], [])


@pytest.mark.parametrize(
    ("platform", "machine", "name"),
    [
        ("win32", "AMD64", "windows-x86_64"),
        ("darwin", "arm64", "macos-arm64"),
        ("darwin", "x86_64", "macos-x86_64"),
        ("linux", "aarch64", "linux-aarch64"),
        ("linux", "armv7l", None),
    ],
)
def test_each_system_knows_itself(platform, machine, name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", platform)
        patch.setattr("platform.machine", lambda: machine)
        found = systems.this_one()
    assert found == SYSTEMS.get(name)


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        ("windows-x86_64", "Common Files/VST3"),
        ("macos-arm64", "Library/Audio/Plug-Ins/VST3"),
        ("linux-x86_64", ".vst3"),
    ],
)
def test_it_is_installed_where_hosts_look_and_removed_whole(name, folder, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "Local"))
    monkeypatch.setenv("COMMONPROGRAMFILES", str(tmp_path / "Common Files"))
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    system, binary = SYSTEMS[name], f"livederev.vst3/Contents/{SYSTEMS[name].binary}"
    others = {"livederev.lv2/manifest.ttl": b""} if system.family == "linux" else {}
    for version in b"old", b"new":
        places.install(system, {binary: version} | others, None)
    bundle = tmp_path / folder / "livederev.vst3"
    assert {path: path.read_bytes() for path in bundle.rglob("*") if path.is_file()} == {
        tmp_path / folder / binary: b"new"
    }
    assert places.remove(system) and not any(tmp_path.iterdir())
