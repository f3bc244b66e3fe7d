"""From the kernels to a system's binaries, and from those to its plugins.

entries, voice ─► IR ─► an object file for each CPU ─┬─► with glue/, linked ─► Python's library
         voice ─► the starting state at each rate ───┴─► with glue/, linked ─► bundles

A wheel holds its system's binaries, so there a native build only copies them. A browser's states
are not linked in, so that it can fetch those of one rate. See `browser`.
"""

import importlib.util

from livederev.compiler import sources
from livederev.engine import choice
from livederev.errors import LivederevError, Notify
from livederev.plugin import browser, bundles, ports
from livederev.plugin.aot import linker, toolchain
from livederev.plugin.systems import SYSTEMS, System, this_one

ENGINE_GLUE = ("kernels.c", "python.c")
_LINKING = "3 of 3: linking, which may take some minutes the first time."


def binaries(system: System, notify: Notify) -> dict[str, bytes]:
    """For `bundles.of`: the wheel's own, or else fresh ones."""
    if system == this_one() and (folder := choice.built_folder()):
        return {path.name: path.read_bytes() for path in folder.iterdir()}
    return compile_binaries(system, notify)


def web(notify: Notify) -> dict[str, bytes]:
    """The browser's files, by their paths within its folder. They have no weights."""
    ((compiler, kernels),) = _compile_kernels(SYSTEMS["web"], notify)
    return browser.package(compiler, kernels) | browser.states()


def compile_binaries(system: System, notify: Notify) -> dict[str, bytes]:
    """Python's library and the plugins', by their names in a wheel's `choice.BUILT`."""
    compiled = _compile_kernels(system, notify)
    from livederev.plugin.aot import steps

    linked = {choice.STAMP: sources.BINARIES.encode()}
    for compiler, kernels in compiled:
        with_states = [*kernels, steps.states(compiler.system)]
        vst3 = linker.link(compiler, bundles.VST3_GLUE, with_states)
        linked[bundles.vst3_name(compiler.system)] = vst3
        if compiler.system == system:
            linked[choice.LIBRARY] = linker.link(compiler, ENGINE_GLUE, kernels)
        for plugin in ports.PLUGINS if system.family == "linux" else ():
            glue = bundles.ported_glue(plugin)
            linked[plugin.library] = linker.link(compiler, glue, with_states, plugin=plugin)
    if system == this_one():
        steps.try_here(linked)
    return linked


def _compile_kernels(
    system: System, notify: Notify
) -> list[tuple[toolchain.Compiler, list[bytes]]]:
    """The object files for each system that its bundle holds, with what links them."""
    if not importlib.util.find_spec("numba"):
        raise LivederevError(f"building for {system.name} needs numba. {toolchain.EXTRA}")
    compilers = [toolchain.find(each) for each in system.bundled]  # a missing one is named at once
    from livederev.plugin.aot import steps  # which needs numba's LLVM

    notify("1 of 3: compiling the signal path, which takes up to a minute the first time.")
    bitcode = steps.compile_kernels()
    notify(f"2 of 3: fitting it to {system.name}.")
    compiled = [(each, steps.machine_code(bitcode, each.system)) for each in compilers]
    notify(_LINKING)
    return compiled
