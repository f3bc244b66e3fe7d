"""The wheel's engine: its private interface, and its code for each CPU."""

import threading
from unittest import mock

import numba
import pytest

from livederev import Config, Dereverberator, dereverberate, factorize
from livederev.compiler import frontend
from livederev.dsp.paper import rules, whole
from livederev.engine import choice, entries
from livederev.engine.call import Call
from livederev.plugin.aot import linker, toolchain
from livederev.plugin.systems import this_one
from releasing import engines
from support.models import of_another_architecture
from support.plugin import kernels
from support.programs import livederev, run
from support.signals import RATE, noise


def test_it_is_what_the_tests_and_their_commands_run(tmp_path, monkeypatch):
    assert choice.built_folder()
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    imported = livederev("process", "--raw", "s16le", "--rate", RATE, cwd=tmp_path).stderr
    assert "livederev.engine.choice" in imported and "llvmlite" not in imported


def test_it_exports_one_function():
    listed = run("nm", "-D", "--defined-only", "-j", choice.built_folder() / choice.LIBRARY)
    assert [name for name in listed.split() if not name.startswith(b"_")] == [b"livederev_engine"]


def test_an_unknown_entry_is_refused():
    assert choice.function(0, ())(len(entries.ENTRIES) + 1, b"") != 0


def test_every_call_has_the_types_that_were_compiled(tmp_path):
    """Nothing checks them as it runs, and a mismatch would corrupt memory."""
    assert frontend  # which teaches numba our types
    calls, call = {}, Call.__call__

    def record(self, *rest):
        arguments = (*self._fixed, *rest)
        calls[self._entry, *map(type, arguments)] = arguments
        call(self, *rest)

    sound = noise(4000, 2)
    with mock.patch.object(Call, "__call__", record):
        for config in (
            Config(),
            Config(array=True, deep=True, keep_loudness=True),
            Config(deep=True, deep_model=of_another_architecture(tmp_path / "other")),
            Config(method="paper"),
        ):
            fx = Dereverberator(RATE, 2, config)
            fx.strength = fx.gain_db = 1
            for kind in "f8", "f4", "i2":
                fx.process(sound.astype(kind))
        dereverberate(sound, RATE, Config(cancel_echo=True), sound)
        factorize(sound[:, 0], RATE)
    examples = entries.examples()
    assert {entry for entry, *_ in calls} == set(entries.ENTRIES)
    for (entry, *_), arguments in calls.items():
        for found, example in zip(arguments, examples[entry], strict=True):
            assert found is None or numba.typeof(found) == numba.typeof(example), entry.__name__


def test_a_call_releases_the_gil():
    """Another thread sees its work half done, which it could not while the call held the GIL."""
    state = whole.create(noise(200, 20_000) ** 2, rules.Penalties(1.0, 1.0, 1.0, True), 15)
    first, last = state.H[0].copy(), state.H[-1].copy()
    worker, was_half_done = threading.Thread(target=Call(whole.iterate, state)), False
    worker.start()
    while worker.is_alive():
        was_half_done |= (state.H[0] != first).any() and (state.H[-1] == last).all()
    assert was_half_done and (state.H[-1] != last).any()


@pytest.mark.parametrize("variant", this_one().variants[:2], ids=lambda variant: variant.symbol)
def test_the_code_for_older_cpus_sounds_the_same_in_every_mode(variant, tmp_path):
    """scripts/release also has qemu act as those CPUs."""
    compiler, source, library = toolchain.find(this_one()), tmp_path / "one.c", tmp_path / "engine"
    source.write_text(
        f"int {variant.symbol}(int, void *);\n"
        f"void *kernels_for_this_cpu(void) {{ return (void *){variant.symbol}; }}\n"
    )
    library.write_bytes(linker.link(compiler, ["python.c", source], kernels()[:-1]))
    errors = engines.compare([engines.compile_caller(compiler, tmp_path), library], deep=True)
    assert errors.pop("deep") < -50 and max(errors.values()) < -60
