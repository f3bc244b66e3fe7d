"""From the kernels to a system's plugins.

voice ─► kernels ─► objects, for each processor ─┐
  └────► snapshot, for each rate ────────────────┴─► with glue/, through the linker ─► bundles

A browser's states are not linked in, so that it can fetch those of one rate. See `browser`.
"""

from livederev.errors import Notify
from livederev.plugin import browser, bundles, weights_file
from livederev.plugin.compiler import linker as linkers
from livederev.plugin.compiler import steps
from livederev.plugin.systems import System, this_one

_LINKING = "4 of 4: linking, which may take some minutes the first time."


def build(
    system: System, notify: Notify, deep: bool = False, kept_weights: bytes | None = None
) -> dict[str, bytes]:
    """Return the files, by their paths within the folder that they are to be put in.

    `deep` adds the network's weights. Without it, a native build holds `kept_weights`, if any.
    """
    linker = linkers.find(system)
    weights = weights_file.default() if deep else kept_weights  # a missing model is named at once
    notify("1 of 4: compiling the signal path, which takes a minute the first time.")
    code = steps.compile_kernels()
    notify(f"2 of 4: fitting it to {system.name}.")
    compiled = steps.machine_code(code, system)
    notify("3 of 4: preparing each sample rate.")
    if system.family == "web":
        states = browser.states()
        notify(_LINKING)
        return browser.package(linker, compiled) | states | (browser.weights() if deep else {})
    compiled.append(steps.states(system))
    notify(_LINKING)
    if system == this_one():
        steps.try_here(linker, compiled)
    files = bundles.vst3(linker, compiled, weights)
    if system.family == "linux":
        files |= bundles.ladspa_and_lv2(linker, compiled, weights)
    return files
