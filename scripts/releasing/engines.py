"""Runs Python's own modes on another system's engine, by sending each call to caller.c.

That works because a kernel's state holds no address, and so can be copied to another process.
"""

import os
import struct
import subprocess
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray

from livederev import Config, dereverberate, factorize
from livederev.dsp.packed import Packed, as_words
from livederev.engine.call import Call
from livederev.plugin.aot.toolchain import Compiler
from releasing import hosting, listening
from releasing.listening import Sound
from releasing.tools import require

_RATE = 16_000
_ABSENT_STAGE = np.zeros(1, np.int64)  # an empty table
_MODES: dict[str, Callable[[Sound, Sound | None], Sound]] = {
    "default": lambda voice, _: dereverberate(voice, _RATE, Config(keep_loudness=True)),
    "echo": lambda voice, far: dereverberate(voice, _RATE, Config(cancel_echo=True), far),
    "array": lambda voice, _: dereverberate(voice, _RATE, Config(array=True)),
    "deep": lambda voice, _: dereverberate(voice[:, 0], _RATE, Config(deep=True)),
    "paper": lambda voice, _: dereverberate(voice[:_RATE, 0], _RATE, Config(method="paper")),
    "offline": lambda voice, _: factorize(voice[:_RATE, 0], _RATE).audio,
}


def compile_caller(compiler: Compiler, folder: Path) -> Path:
    is_linux = compiler.system.family == "linux"
    source, program = Path(__file__).with_name("caller.c"), folder / "caller.exe"
    flags = [*hosting.C_FLAGS, *hosting.AS_THE_PLUGIN, str(source), *["-ldl"] * is_linux]
    result = compiler.run([*flags, "-o", str(program)])
    require(not result.returncode, f"the caller does not compile:\n{result.stderr}")
    return program


def compare(command: Sequence[str | Path], deep: bool) -> dict[str, float]:
    """Each mode's difference from this process's engine, in dB. `deep` needs the model."""
    sounds = listening.sounds(listening.Case(_RATE, channels=2, speakers=1))
    pipe, environment, errors = subprocess.PIPE, os.environ | hosting.QUIET_WINE, {}
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment) as caller:
        for name, run in _MODES.items():
            if deep or name != "deep":
                with mock.patch.object(Call, "__call__", lambda *each: _send(caller, *each)):
                    found = run(*sounds)
                errors[name] = listening.require_close(name, found, run(*sounds), name == "deep")
    return errors


def _send(caller: "subprocess.Popen[bytes]", call: Call, *rest: Any) -> None:
    assert caller.stdin and caller.stdout
    arguments = (*call._fixed, *rest)
    words, buffers = as_words(arguments), [*_buffers(arguments, 0)]
    caller.stdin.write(struct.pack("2Q", call._number, len(words) // 8) + words)
    caller.stdin.write(struct.pack("Q", len(buffers)))
    for word, buffer in buffers:
        caller.stdin.write(struct.pack("2Q", word, buffer.nbytes) + buffer.tobytes())
    caller.stdin.flush()
    for _, buffer in buffers:
        answer = caller.stdout.read(buffer.nbytes)
        require(len(answer) == buffer.nbytes, f"the engine ended in entry {call._number}.")
        buffer[...] = np.frombuffer(answer, buffer.dtype).reshape(buffer.shape)


def _buffers(values: Sequence[Any], word: int) -> Iterator[tuple[int, NDArray[Any]]]:
    """The memory that the arguments point to, each with the number of its word."""
    for value in values:
        if isinstance(value, tuple):
            yield from _buffers(value, word)
        elif isinstance(value, Packed):
            yield word, value.block.memory
        elif value is None or isinstance(value, np.ndarray):
            yield word, _ABSENT_STAGE if value is None else value
        word += len(as_words([value])) // 8
