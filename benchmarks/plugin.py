"""The built plugins' processor time beside Python's, on the same speech. Needs an idle machine."""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import material
import numpy as np
import pedalboard
from material import Audio, print_table
from speed import one_core

from livederev import Dereverberator
from livederev.engine import choice
from livederev.plugin import build, bundles, places, systems
from livederev.plugin.aot import linker, steps, toolchain

RATE, SECONDS, TURNS = 48_000, 20, 5
BLOCKS = (480, 4800)


def in_python(speech: Audio, block: int) -> None:
    processor = Dereverberator(RATE)
    for start in range(0, len(speech), block):
        processor.process(speech[start : start + block])


def for_one_cpu(variant: systems.Variant, folder: Path) -> Callable[[Audio, int], object]:
    """Python on the kernels that such a CPU gets, whatever this one is."""
    system, library = systems.this_one(), folder / variant.symbol
    kernels = steps.machine_code(steps.compile_kernels(), system)[system.variants.index(variant)]
    as_all = [f"-D{each.symbol}={variant.symbol}" for each in system.variants if each != variant]
    library.write_bytes(linker.link(toolchain.find(system), build.ENGINE_GLUE, [kernels], as_all))

    def run(speech: Audio, block: int) -> None:
        with mock.patch.object(choice, "function", lambda *_: choice.load(library)):
            in_python(speech, block)

    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, nargs="?", help="a folder of dry speech")
    speech = material.reverberant(parser.parse_args().speech, SECONDS, RATE)
    system = systems.this_one()
    with tempfile.TemporaryDirectory() as name, one_core():
        folder = Path(name)
        files = bundles.of(system, build.binaries(system, lambda _: None), None)
        places.write({folder / path: data for path, data in files.items()})
        vst3 = pedalboard.load_plugin(str(folder / "livederev.vst3"), plugin_name="livederev")
        runs = {
            "Python": in_python,
            "The VST3, in pedalboard": lambda sound, block: vst3(sound, RATE, buffer_size=block),
        }
        for variant in system.variants[:-1]:
            runs[f"Python, on {variant.features or 'the baseline'}"] = for_one_cpu(variant, folder)
        seconds = {name: np.zeros(len(BLOCKS)) for name in runs}
        in_python(speech[:RATE], RATE)  # loads the kernels
        for _ in range(TURNS):
            for column, block in enumerate(BLOCKS):
                for name, run in runs.items():
                    sound, began = speech.copy(), time.thread_time()
                    run(sound, block)
                    seconds[name][column] += time.thread_time() - began
    print_table(
        ["Time beside Python's", *(f"Blocks of {1000 * block // RATE} ms" for block in BLOCKS)],
        ([name, *(f"{x:.2f}" for x in each / seconds["Python"])] for name, each in seconds.items()),
    )


if __name__ == "__main__":
    main()
