"""The C header that tells the glue of the plugins, their controls, ports and weights."""

from livederev import __version__
from livederev.config import controls
from livederev.plugin import ladspa, ports, voice, weights_file

NAME = "generated.h"


def text(plugin: ports.Plugin = ports.PLAIN) -> str:
    """`plugin` matters only to a LADSPA or LV2 library: it is the one that gives it its name."""
    macros = {
        "VERSION": f'"{__version__}"',
        "VOICE_ENTRY": voice.ENTRY,
        "LABEL": f'"{ports.PLAIN.label}"',
        "CALL_LABEL": f'"{ports.CALL.label}"',
        "DEEP_LABEL": f'"{ports.DEEP.label}"',
        "CONTROL_COUNT": len(controls.PARAMETERS),
        "FIRST_RELEASE_CONTROLS": ports.FIRST_RELEASE_CONTROLS,
        "BYPASS_CONTROL": ports.BYPASS,
        "CONTROL_ROWS": ", ".join(map(_control, controls.PARAMETERS)),
        "PORT_ROLES": _roles(has_loudspeaker=False),
        "CALL_PORT_ROLES": _roles(has_loudspeaker=True),
        "LIBRARY_IS_DEEP": int(plugin.deep),
        "LV2_URI": f'"{ports.find(has_loudspeaker=False, deep=plugin.deep).uri}"',
        "LV2_CALL_URI": f'"{ports.find(has_loudspeaker=True, deep=plugin.deep).uri}"',
        **ladspa.macros(plugin),
        **weights_file.macros(),
    }
    return "".join(f"#define {name} {value}\n" for name, value in macros.items())


def _control(control: controls.Control[float]) -> str:
    """A `Control` of glue/engine.h."""
    numbers = control.minimum, control.maximum, control.default, control.default_for(deep=True)
    return (
        f'{{"{ports.title(control.symbol)}", "{control.unit}", '
        f"{', '.join(f'{float(number)}F' for number in numbers)}, {control.is_switch:d}}}"
    )


def _roles(has_loudspeaker: bool) -> str:
    """What each port carries, in the terms of glue/ported.c."""
    ids = {control.symbol: str(control.parameter_id) for control in controls.PARAMETERS}
    return ", ".join(ids.get(symbol, symbol.upper()) for symbol in ports.symbols(has_loudspeaker))
