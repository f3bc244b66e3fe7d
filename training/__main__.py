"""Make livederev's adapter from a folder with the subfolders speech, noise and rooms."""

import argparse
import ctypes
import os
import platform
import sys
from pathlib import Path

# One thread keeps the order of every sum, and so the result. BLAS reads this as it loads.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import platformdirs
import torch

from livederev.dsp.deep.model import adapter, archive
from livederev.dsp.deep.model.tensors import Tensors
from training import examples, export, fit, material

_FETCHED = platformdirs.user_data_path("livederev", appauthor=False) / "DeepFilterNet3_onnx.tar.gz"
_SHIPPED = Path(adapter.__file__).with_name(adapter.FILE)
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # from glibc's malloc.h


def main() -> None:
    options = _parser().parse_args()
    try:
        if min(options.examples, options.steps) < 1 or options.seed < 0:
            raise ValueError("--examples and --steps must be at least 1, and --seed at least 0.")
        if not 0 < options.share <= 1:
            raise ValueError("--share must be above 0, and at most 1.")
        authors = _read_model(options.model)
        for kind in material.Material._fields:
            material.paths(options.audio, kind)
        options.work.mkdir(parents=True, exist_ok=True)
        options.output.parent.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")

    _keep_freed_memory()
    torch.set_num_threads(1)
    store = options.work / f"examples-seed{options.seed}.bin"
    data = examples.prepare(options.audio, store, options.examples, options.seed)
    torch.set_flush_denormal(True)  # saturated gates give gradients so small that they are slow
    checkpoints = options.work / f"checkpoints-seed{options.seed}-examples{options.examples}"
    changes = fit.fit(authors, data, options.steps, options.seed, checkpoints)
    packed = export.pack(export.scale(changes, options.share))
    options.output.write_bytes(packed)
    print(f"Wrote {options.output}: {len(packed):,} bytes")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m training",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("audio", type=Path, help="the folder of recordings")
    add("--model", type=Path, default=_FETCHED, help="the authors' ONNX export")
    add("--output", type=Path, default=_SHIPPED, help="the adapter to write")
    add("--work", type=Path, default=Path("build/training"), help="for examples and checkpoints")
    add("--seed", type=int, default=0, help="of the examples and their order")
    add("--examples", type=int, default=3072, help="of 10 s, and 1.8 MB on disk, each")
    add("--steps", type=int, default=2560, help=f"of {fit.CLIPS} clips each")
    add("--share", type=float, default=0.6, help="of the fine-tuned weights in the final average")
    return parser


def _read_model(path: Path) -> Tensors:
    if not path.is_file():
        raise ValueError(f"there is no {path}. Run `livederev model fetch`, or give --model.")
    try:
        model = archive.read(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"cannot use {path}: {error}.") from None
    if model is None:
        raise ValueError(f"{path} is not DeepFilterNet3. Run `livederev model fetch`.")
    return model.tensors


def _keep_freed_memory() -> None:
    """glibc returns each large array to the system, and every step then pays for page faults."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)


if __name__ == "__main__":
    main()
