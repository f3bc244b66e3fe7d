"""Digests of the sources that compiled code came from, by which stale code is never run."""

import hashlib
from pathlib import Path

PACKAGE = Path(__file__).parents[1]

_OF_KERNELS = ("compiler/**/*.py", "dsp/**/*.py", "engine/entries.py")
# The plugins add their own kernel, their controls and starting states, and the glue.
_OF_PLUGINS = (
    "__init__.py",
    "config/*.py",
    "plugin/*.py",
    "plugin/aot/*.py",
    "plugin/glue/*.[ch]",
    "processor.py",
)


def digest(*patterns: str) -> str:
    total = hashlib.sha256()
    for pattern in patterns:
        # By their text, since Windows would sort paths in another order than the build's system.
        for path in sorted(PACKAGE.glob(pattern), key=Path.as_posix):
            total.update(path.read_bytes())
    return total.hexdigest()[:16]


ARE_PRESENT = (PACKAGE / "dsp" / "path.py").exists()  # a frozen program has only their bytecode
# Taken on import, so that they describe the code that runs, whatever is edited later.
KERNELS = digest(*_OF_KERNELS)
BINARIES = KERNELS + digest(*_OF_PLUGINS)
