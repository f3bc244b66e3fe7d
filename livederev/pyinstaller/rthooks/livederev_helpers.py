"""Runs before a frozen program, whose `sys.executable` is itself and not Python.

livederev starts its helper processes as `python -m MODULE`, which would start the program again.
"""

import sys


def _run_helper_if_asked() -> None:
    arguments = sys.argv[2:] if sys.argv[1:2] == ["-P"] else sys.argv[1:]
    if len(arguments) > 1 and arguments[0] == "-m" and arguments[1].startswith("livederev."):
        import runpy

        sys.argv = arguments[1:]
        runpy.run_module(arguments[1], run_name="__main__")
        sys.exit()


_run_helper_if_asked()
