"""The plugins' names and controls, and how LV2 hosts and the C glue are told of them."""

from typing import NamedTuple

from livederev import __version__

URI, LABEL, LIBRARY = "urn:livederev:mono", "livederev", "livederev.so"
# The same with a loudspeaker's input.
CALL_URI, CALL_LABEL, CALL_LIBRARY = "urn:livederev:call", "livederev_call", "livederev_call.so"
BUNDLE, VST3_BUNDLE = "livederev.lv2", "livederev.vst3"
C_HEADER = "generated.h"


class Control(NamedTuple):
    symbol: str
    least: float
    most: float
    default: float  # 0 or 1, as LADSPA can state few others
    switch: bool = False
    unit: str = ""

    @property
    def title(self) -> str:
        return self.symbol.replace("_", " ").capitalize()


CONTROLS = (
    Control("strength", 0, 1, 1),
    Control("depth", 0, 1, 1),
    Control("denoise", 0, 1, 0, switch=True),
    Control("keep_loudness", 0, 1, 0, switch=True),
    Control("gain", -40, 40, 0, unit="dB"),
    Control("bypass", 0, 1, 0, switch=True),
)
"""Hosts store them by place, so a new one goes last. glue/ported.h has the ports around them."""

STRENGTH, DEPTH, DENOISE, KEEP_LOUDNESS, GAIN, BYPASS = range(len(CONTROLS))

_PREFIXES = """@prefix doap: <http://usefulinc.com/ns/doap#> .
@prefix lv2: <http://lv2plug.in/ns/lv2core#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix units: <http://lv2plug.in/ns/extensions/units#> .
"""


def lv2_manifest() -> str:
    return _PREFIXES + "".join(
        f"\n<{uri}> a lv2:Plugin ;\n    lv2:binary <{LIBRARY}> ;\n"
        "    rdfs:seeAlso <livederev.ttl> .\n"
        for uri in (URI, CALL_URI)
    )


def for_lv2() -> str:
    ports = [("in", "a lv2:AudioPort, lv2:InputPort"), ("out", "a lv2:AudioPort, lv2:OutputPort")]
    for control in CONTROLS:
        facts = [
            "a lv2:ControlPort, lv2:InputPort",
            f"lv2:minimum {control.least:.1f}",
            f"lv2:maximum {control.most:.1f}",
            f"lv2:default {control.default:.1f}",
            *["lv2:portProperty lv2:toggled"] * control.switch,
            *[f"units:unit units:{control.unit.lower()}"] * bool(control.unit),
        ]
        ports.append((control.symbol, " ; ".join(facts)))
    reports = "lv2:designation lv2:latency ; lv2:portProperty lv2:reportsLatency, lv2:integer"
    ports.append(
        ("latency", f"a lv2:ControlPort, lv2:OutputPort ; {reports} ; units:unit units:frame")
    )
    side = ("loudspeaker", "a lv2:AudioPort, lv2:InputPort ; lv2:portProperty lv2:isSideChain")
    plain, call = _lv2_plugin(URI, LABEL, ports), _lv2_plugin(CALL_URI, CALL_LABEL, [*ports, side])
    return _PREFIXES + plain + call


def _lv2_plugin(uri: str, name: str, ports: list[tuple[str, str]]) -> str:
    listed = " ,\n".join(
        f'        [ {facts} ;\n          lv2:index {index} ; lv2:symbol "{symbol}" ; '
        f'lv2:name "{symbol.replace("_", " ").capitalize()}" ]'
        for index, (symbol, facts) in enumerate(ports)
    )
    return f"""
<{uri}> a lv2:Plugin, lv2:SpectralPlugin ;
    doap:name "{name}" ;
    doap:license <https://opensource.org/license/mit> ;
    lv2:optionalFeature lv2:hardRTCapable ;
    lv2:port
{listed} .
"""


def for_c() -> str:
    """The text of C_HEADER."""
    names = {"VERSION": __version__, "URI": URI, "CALL_URI": CALL_URI}
    names |= {"LABEL": LABEL, "CALL_LABEL": CALL_LABEL}
    rows = (
        f'X("{c.symbol}", "{c.title}", "{c.unit}", {c.least}, {c.most}, {c.default}, {c.switch:d})'
        for c in CONTROLS
    )
    lines = [
        *(f'#define {name} "{text}"' for name, text in names.items()),
        f"enum {{ CONTROL_COUNT = {len(CONTROLS)}, BYPASS_CONTROL = {BYPASS} }};",
        f"#define EACH_CONTROL(X) {' '.join(rows)}",
    ]
    return "".join(f"{line}\n" for line in lines)
