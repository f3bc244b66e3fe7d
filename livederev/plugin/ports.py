"""The plugins' names, and the numbers of their LV2 and LADSPA ports. Projects store both."""

from typing import NamedTuple

from livederev.config import controls

LABEL = "livederev"
LV2_BUNDLE, VST3_BUNDLE = "livederev.lv2", "livederev.vst3"

FIRST_RELEASE_CONTROLS = 6
"""So many lie ahead of the latency's port, and in every VST3 state. Later ones are appended."""

# Their places among the values that the kernels take.
STRENGTH = controls.PARAMETERS.index(controls.STRENGTH)
DEPTH = controls.PARAMETERS.index(controls.DEPTH)
DENOISE = controls.PARAMETERS.index(controls.DENOISE)
KEEP_LOUDNESS = controls.PARAMETERS.index(controls.KEEP_LOUDNESS)
GAIN = controls.PARAMETERS.index(controls.GAIN)
BYPASS = controls.PARAMETERS.index(controls.BYPASS)

# The far end's ports, by its number of channels.
FAR_END_PORTS = ((), ("loudspeaker",), ("loudspeaker_left", "loudspeaker_right"))


class Plugin(NamedTuple):
    """A mono plugin, in LV2 and LADSPA."""

    label: str
    uri: str
    ladspa_id: int  # not a registered one: hosts go by file and label
    far_channels: int = 0
    deep: bool = False

    @property
    def library(self) -> str:
        """LADSPA's. It holds one plugin, as sox reads its arguments differently with two."""
        return f"{self.label}.so"

    @property
    def lv2_library(self) -> str:
        """That of the plugin without a loudspeaker, which holds its variants too for LV2."""
        return (DEEP if self.deep else PLAIN).library


PLUGINS = (
    PLAIN := Plugin(LABEL, "urn:livederev:mono", 0x4C4476),
    CALL := Plugin("livederev_call", "urn:livederev:call", 0x4C4463, far_channels=1),
    DEEP := Plugin("livederev_deep", "urn:livederev:deep", 0x4C4464, deep=True),
    # For the PipeWire microphone. DEEP has one input, as hosts feed a second the right channel.
    STEREO_CALL := Plugin(
        "livederev_stereo_call", "urn:livederev:stereo-call", 0x4C4466, far_channels=2
    ),
    DEEP_STEREO_CALL := Plugin(
        "livederev_deep_stereo_call",
        "urn:livederev:deep-stereo-call",
        0x4C4467,
        far_channels=2,
        deep=True,
    ),
)


def for_microphone(cancel_echo: bool, deep: bool) -> Plugin:
    if cancel_echo:
        return DEEP_STEREO_CALL if deep else STEREO_CALL
    return DEEP if deep else PLAIN


def symbols(far_channels: int) -> list[str]:
    """Of a plugin's ports, by number."""
    names = [control.symbol for control in controls.PARAMETERS]
    first, later = names[:FIRST_RELEASE_CONTROLS], names[FIRST_RELEASE_CONTROLS:]
    return ["in", "out", *first, "latency", *FAR_END_PORTS[far_channels], *later]


def title(symbol: str) -> str:
    """What a host shows."""
    return symbol.replace("_", " ").capitalize()
