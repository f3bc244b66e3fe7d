"""From the devices as the user names them to a route."""

from livederev.errors import LivederevError, Notify
from livederev.live.routes import devices, pactl
from livederev.live.routes.direct import DirectRoute
from livederev.live.routes.route import Request, Route
from livederev.live.routes.server import ServerRoute


def between(
    microphone: str | int | None, speaker: str | int | None, request: Request, notify: Notify
) -> Route:
    """Defaults are settled once, here."""
    if not devices.uses_server():
        return DirectRoute(microphone, speaker, request, notify)
    sources, sinks = devices.of_server("microphone"), devices.of_server("speaker")
    source = devices.choose(sources, microphone, "microphone", "--input-device")
    sink = devices.choose(sinks, speaker, "speaker", "--output-device")
    if source.name == f"{sink.name}.monitor":
        raise LivederevError(f"{source} hears {sink}, so it would feed back. Choose another.")
    played = None
    if request.loudspeaker is not None:
        played = devices.choose_loudspeaker(sources, request.loudspeaker)
        if pactl.repeats(played.name, f"{sink.name}.monitor", pactl.survey(), pactl.is_pipewire()):
            raise devices.own_output(played, sink)
    return ServerRoute(source, sink.name, sink.description, request, "livederev", notify, played)
