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
        "PORT_ROLES": ", ".join(map(_roles, range(len(ports.FAR_END_PORTS)))),
        "LIBRARY_IS_DEEP": int(plugin.deep),
        "LV2_PLUGINS": ", ".join(
            f'PLUGIN("{each.uri}", {each.far_channels})'
            for each in ports.PLUGINS
            if each.lv2_library == plugin.lv2_library
        ),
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


def _roles(far_channels: int) -> str:
    """What each port carries, as a `Layout` of glue/ported.c."""
    ids = {control.symbol: str(control.parameter_id) for control in controls.PARAMETERS}
    roles = [ids.get(symbol, symbol.upper()) for symbol in ports.symbols(far_channels)]
    return f"{{{len(roles)}, {{{', '.join(roles)}}}}}"
