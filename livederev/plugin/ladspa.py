"""The tables that describe a plugin to LADSPA hosts, as macros for glue/ladspa.c."""

from livederev.config import controls
from livederev.plugin import ports

_CONTROL_KIND = "INPUT | CONTROL"
_OTHER_KINDS = {
    "in": "INPUT | AUDIO",
    "out": "OUTPUT | AUDIO",
    "latency": "OUTPUT | CONTROL",
    **{symbol: "INPUT | AUDIO" for symbols in ports.FAR_END_PORTS for symbol in symbols},
}
_NO_HINT = "{0, 0, 0}"
_LATENCY_HINT = "{DEFAULT_0, 0, 0}"  # sox wants a default even here


def macros(plugin: ports.Plugin) -> dict[str, object]:
    symbols = ports.symbols(plugin.far_channels)
    hints = {each.symbol: _hint(each, plugin.deep) for each in controls.PARAMETERS}
    hints["latency"] = _LATENCY_HINT
    return {
        "LADSPA_ID": plugin.ladspa_id,
        "LADSPA_LABEL": f'"{plugin.label}"',
        "LADSPA_FAR_CHANNELS": plugin.far_channels,
        "LADSPA_KINDS": ", ".join(_OTHER_KINDS.get(symbol, _CONTROL_KIND) for symbol in symbols),
        "LADSPA_NAMES": ", ".join(f'"{symbol}"' for symbol in symbols),
        "LADSPA_HINTS": ", ".join(hints.get(symbol, _NO_HINT) for symbol in symbols),
    }


def _hint(control: controls.Control[float], deep: bool) -> str:
    """LADSPA can state only a few defaults, so any other fails here."""
    low, high = float(control.minimum), float(control.maximum)
    defaults = {(low + high) / 2: "DEFAULT_MIDDLE", 0: "DEFAULT_0", 1: "DEFAULT_1"}
    kind = "TOGGLED" if control.is_switch else "BOUNDED"
    return f"{{{kind} | {defaults[control.default_for(deep)]}, {low}F, {high}F}}"
