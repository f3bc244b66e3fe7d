"""The source of a sound server that carries what a loudspeaker plays."""

import functools
import secrets

from livederev.errors import LivederevError
from livederev.live import environment
from livederev.live.libpulse import ServerRecording
from livederev.live.routes import pactl
from livederev.live.routes.devices import Device
from livederev.live.routes.guard import OWNER
from livederev.live.routes.pactl import Entry, Survey
from livederev.live.routes.route import Loudspeaker, Recording

_STREAM_MARK = "livederev.loudspeaker"
_STEREO = ("front-left", "front-right")
# PipeWire sends only whole pieces, so there they are as short as a call's cycle. PulseAudio sends
# what it has, but cuts the speaker's buffer down to a piece for all, and that must outlast a stall.
_PIPEWIRE_PIECE_SECONDS, _PULSEAUDIO_PIECE_SECONDS = 256 / 48_000, 0.02


class ServerLoudspeaker:
    def __init__(
        self, source: Device | None, microphone: Device, rate: int, application: str
    ) -> None:
        """With no source it is the monitor of whichever speaker is the default."""
        self.watched: set[tuple[str, str]] = set()  # the kinds and indices whose changes matter
        self._source, self._microphone, self._rate = source, microphone, rate
        self._pipewire, self._mark = pactl.is_pipewire(), secrets.token_hex(8)
        self._environment = environment.for_streams(
            f"{application} loudspeaker", f"{_STREAM_MARK}={self._mark}"
        )
        self._label = source.description if source else ""  # as it was last found
        if source:
            self.find()  # one that is named must be right from the start

    def find(self) -> Loudspeaker:
        survey = pactl.survey()
        source = self._wanted(survey)
        sink = pactl.find(survey.sinks, "Name", source.fields.get("Monitor of Sink"))
        label = self._label = (sink or source).fields["Description"]
        if pactl.repeats(self._microphone.name, source.fields["Name"], survey, self._pipewire):
            raise LivederevError(
                f"the microphone {self._microphone.description} carries {label}, so the voice "
                "itself would be cancelled. Choose another loudspeaker."
            )
        stream = pactl.find(survey.source_outputs, _STREAM_MARK, self._mark)
        parts = [part for part in (source, stream) if part]
        self.watched = {(part.kind, part.index) for part in parts}
        muted = f"the recording of {label} is muted. Turn it up in the sound settings."
        fault = muted if any(part.silenced for part in parts) else None
        return Loudspeaker(source.index, label, functools.partial(self._open, source), fault)

    def _wanted(self, survey: Survey) -> Entry:
        if self._source:
            if source := pactl.find(survey.sources, "Name", self._source.name):
                return source
            raise LivederevError(f"{self._label} is gone. Plug it back in.")
        sink = pactl.find(survey.sinks, "Name", pactl.info().get("Default Sink"))
        source = sink and pactl.find(survey.sources, "Monitor of Sink", sink.fields["Name"])
        if sink and source and OWNER not in sink.fields:
            return source
        raise LivederevError("there is no speaker. Plug one in, or check the sound settings.")

    def _open(self, source: Entry) -> Recording:
        positions = tuple(source.fields["Channel Map"].split(","))
        recording = ServerRecording(
            source.fields["Name"],
            self._rate,
            _STEREO if set(_STEREO) <= set(positions) else positions,  # others may not be mixed
            _PIPEWIRE_PIECE_SECONDS if self._pipewire else _PULSEAUDIO_PIECE_SECONDS,
            self._environment,
        )
        try:
            self._require_link(source)
        except LivederevError:
            recording.close()
            raise
        return recording

    def _require_link(self, source: Entry) -> None:
        """PipeWire may take a microphone for a source that has just gone, or a smart filter."""
        survey = pactl.survey()
        stream = pactl.find(survey.source_outputs, _STREAM_MARK, self._mark)
        smart = [d for d in survey.sinks + survey.sources if d.fields.get("filter.smart") == "true"]
        if not stream or stream.fields["Source"] not in [found.index for found in (source, *smart)]:
            raise LivederevError("the sound server does not link the loudspeaker's stream to it.")
        self.watched = self.watched | {(stream.kind, stream.index)}
