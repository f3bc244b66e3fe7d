"""The Turtle files that describe the plugins to LV2 hosts."""

from collections.abc import Iterable

from livederev.config import controls
from livederev.plugin import ports

MANIFEST, DESCRIPTION = "manifest.ttl", "livederev.ttl"

_PREFIXES = """@prefix doap: <http://usefulinc.com/ns/doap#> .
@prefix lv2: <http://lv2plug.in/ns/lv2core#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix units: <http://lv2plug.in/ns/extensions/units#> .
"""
_SIDE_CHAIN = "a lv2:AudioPort, lv2:InputPort ; lv2:portProperty lv2:isSideChain"
_OTHER_PORTS = {
    "in": "a lv2:AudioPort, lv2:InputPort",
    "out": "a lv2:AudioPort, lv2:OutputPort",
    "latency": "a lv2:ControlPort, lv2:OutputPort ; lv2:designation lv2:latency ; "
    "lv2:portProperty lv2:reportsLatency, lv2:integer ; units:unit units:frame",
    **{symbol: _SIDE_CHAIN for symbols in ports.FAR_END_PORTS for symbol in symbols},
}


def manifest(plugins: Iterable[ports.Plugin]) -> str:
    return _PREFIXES + "".join(
        f"\n<{plugin.uri}> a lv2:Plugin ;\n    lv2:binary <{plugin.lv2_library}> ;\n"
        f"    rdfs:seeAlso <{DESCRIPTION}> .\n"
        for plugin in plugins
    )


def description(plugins: Iterable[ports.Plugin]) -> str:
    return _PREFIXES + "".join(map(_plugin, plugins))


def _plugin(plugin: ports.Plugin) -> str:
    facts = _OTHER_PORTS | {c.symbol: _control(c, plugin.deep) for c in controls.PARAMETERS}
    listed = " ,\n".join(
        f'        [ {facts[symbol]} ;\n          lv2:index {index} ; lv2:symbol "{symbol}" ; '
        f'lv2:name "{ports.title(symbol)}" ]'
        for index, symbol in enumerate(ports.symbols(plugin.far_channels))
    )
    return f"""
<{plugin.uri}> a lv2:Plugin, lv2:SpectralPlugin ;
    doap:name "{plugin.label}" ;
    doap:license <https://opensource.org/license/mit> ;
    lv2:optionalFeature lv2:hardRTCapable ;
    lv2:port
{listed} .
"""


def _control(control: controls.Control[float], deep: bool) -> str:
    facts = [
        "a lv2:ControlPort, lv2:InputPort",
        f"lv2:minimum {float(control.minimum)}",
        f"lv2:maximum {float(control.maximum)}",
        f"lv2:default {control.default_for(deep)}",
        *["lv2:portProperty lv2:toggled"] * control.is_switch,
        *[f"units:unit units:{control.unit.lower()}"] * bool(control.unit),
    ]
    return " ; ".join(facts)
