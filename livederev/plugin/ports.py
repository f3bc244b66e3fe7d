"""The plugin's controls, and how each of the two standards is told of them."""

from typing import NamedTuple

URI, LABEL, LIBRARY, BUNDLE = "urn:livederev:mono", "livederev", "livederev.so", "livederev.lv2"


class Control(NamedTuple):
    symbol: str
    least: float
    most: float
    default: float  # 0 or 1, as LADSPA can state few others
    switch: bool = False
    unit: str | None = None


CONTROLS = (
    Control("strength", 0, 1, 1),
    Control("depth", 0, 1, 1),
    Control("denoise", 0, 1, 0, switch=True),
    Control("keep_loudness", 0, 1, 0, switch=True),
    Control("gain", -40, 40, 0, unit="db"),
    Control("bypass", 0, 1, 0, switch=True),
)
"""Hosts store them by place, so a new one goes last. Before them come `in` and `out`."""

STRENGTH, DEPTH, DENOISE, KEEP_LOUDNESS, GAIN, BYPASS = range(len(CONTROLS))

MANIFEST = f"""@prefix lv2: <http://lv2plug.in/ns/lv2core#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .

<{URI}> a lv2:Plugin ;
    lv2:binary <{LIBRARY}> ;
    rdfs:seeAlso <livederev.ttl> .
"""


def for_lv2() -> str:
    ports = [("in", "a lv2:AudioPort, lv2:InputPort"), ("out", "a lv2:AudioPort, lv2:OutputPort")]
    for control in CONTROLS:
        facts = [
            "a lv2:ControlPort, lv2:InputPort",
            f"lv2:minimum {control.least:.1f}",
            f"lv2:maximum {control.most:.1f}",
            f"lv2:default {control.default:.1f}",
            *["lv2:portProperty lv2:toggled"] * control.switch,
            *[f"units:unit units:{control.unit}"] * bool(control.unit),
        ]
        ports.append((control.symbol, " ; ".join(facts)))
    reports = "lv2:designation lv2:latency ; lv2:portProperty lv2:reportsLatency, lv2:integer"
    ports.append(
        ("latency", f"a lv2:ControlPort, lv2:OutputPort ; {reports} ; units:unit units:frame")
    )
    listed = " ,\n".join(
        f'        [ {facts} ;\n          lv2:index {index} ; lv2:symbol "{symbol}" ; '
        f'lv2:name "{symbol.replace("_", " ").capitalize()}" ]'
        for index, (symbol, facts) in enumerate(ports)
    )
    return f"""@prefix doap: <http://usefulinc.com/ns/doap#> .
@prefix lv2: <http://lv2plug.in/ns/lv2core#> .
@prefix units: <http://lv2plug.in/ns/extensions/units#> .

<{URI}> a lv2:Plugin, lv2:SpectralPlugin ;
    doap:name "livederev" ;
    doap:license <https://opensource.org/license/mit> ;
    lv2:optionalFeature lv2:hardRTCapable ;
    lv2:port
{listed} .
"""


def for_c() -> str:
    """Lines for the header that glue.c includes."""
    rows = (f'X("{c.symbol}", {c.least}, {c.most}, {c.default}, {int(c.switch)})' for c in CONTROLS)
    return (
        f'#define URI "{URI}"\n#define LABEL "{LABEL}"\n#define CONTROL_COUNT {len(CONTROLS)}\n'
        f"#define EACH_CONTROL(X) {' '.join(rows)}\n"
    )
