"""The built plugins' processor time beside Python's, on the same speech. Needs an idle machine."""

import argparse
import ctypes
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import material
import numpy as np
import pedalboard
from material import Audio, print_table
from speed import one_core

from livederev import Dereverberator
from livederev.plugin import places, systems
from livederev.plugin.aot import linker, steps
from livederev.plugin.build import build

RATE, SECONDS, TURNS = 48_000, 20, 5
BLOCKS = (480, 4800)


def in_python(speech: Audio, block: int) -> None:
    processor = Dereverberator(RATE)
    for start in range(0, len(speech), block):
        processor.process(speech[start : start + block])


def on_an_old_processor(system: systems.System, folder: Path) -> Callable[[Audio, int], object]:
    """The kernels that a processor without AVX2 gets, which take the speech in one block."""
    plain = steps.machine_code(steps.compile_kernels(), system)[0]
    as_the_others = [f"-D{each.entry}={system.processors[0].entry}" for each in system.processors]
    glue, compiled = ["engine.c", "trial.c"], [plain, steps.states(system)]
    (folder / "plain").write_bytes(linker.find(system).link(glue, compiled, as_the_others[1:]))
    clean = ctypes.CDLL(str(folder / "plain")).clean
    return lambda speech, _: clean(RATE, ctypes.c_void_p(speech.ctypes.data), len(speech))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, nargs="?", help="a folder of dry speech")
    speech = material.reverberant(parser.parse_args().speech, SECONDS, RATE)
    system = systems.this_one()
    with tempfile.TemporaryDirectory() as name, one_core():
        folder = Path(name)
        places.write({folder / path: data for path, data in build(system, lambda _: None).items()})
        vst3 = pedalboard.load_plugin(str(folder / "livederev.vst3"), plugin_name="livederev")
        runs = {
            "Python": in_python,
            "The VST3, in pedalboard": lambda sound, block: vst3(sound, RATE, buffer_size=block),
            "Its kernels for old processors": on_an_old_processor(system, folder),
        }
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
