"""Tries an unknown model in a process of its own, which the runtime is free to abort."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from livederev.dsp.deep.runtime.library import BLOCK, HELD_BLOCKS, Model

RATE = 100 * BLOCK
PATIENCE_SECONDS = 60  # loading takes under one
BLOCKS = 40
LIMIT_DB = 6.0  # so that half of the noise comes through, whatever the model makes of it
_FIT = "fit"


def run(path: Path) -> None:
    """Raises ValueError with the cause, if a model with blocks of BLOCK samples is unfit."""
    try:
        os.fspath(path).encode()
    except UnicodeError:
        raise ValueError("DeepFilterNet's runtime cannot open a name that is not UTF-8") from None
    try:
        answer = subprocess.run(
            [sys.executable, "-P", "-m", __name__, path.absolute()],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=PATIENCE_SECONDS,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
    except subprocess.TimeoutExpired:
        raise ValueError(f"it did not load within {PATIENCE_SECONDS} s") from None
    verdict = answer.stdout.decode(errors="replace").strip()
    if answer.returncode or not verdict:
        raise ValueError("DeepFilterNet's runtime fails on it")
    if verdict != _FIT:
        raise ValueError(verdict)


def _verdict(path: str) -> str:
    model = Model(path, LIMIT_DB)
    noise = np.random.default_rng(0).normal(0, 0.05, (BLOCKS, BLOCK)).astype(np.float32)
    out = np.array([model.process(piece).copy() for piece in noise])
    if not np.isfinite(out).all():
        return "what it gives out is not sound"
    agreement = np.fft.irfft(np.fft.rfft(out.ravel()) * np.fft.rfft(noise.ravel()).conj())
    delay, needed = int(np.argmax(agreement)), HELD_BLOCKS * BLOCK
    if delay != needed:
        return (
            f"its delay is {1000 * delay / RATE:g} ms, and livederev needs {1000 * needed / RATE:g}"
        )
    return _FIT


if __name__ == "__main__":
    with contextlib.suppress(ImportError):  # Windows has no core files either
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    print(_verdict(sys.argv[1]))
