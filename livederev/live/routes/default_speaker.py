"""Keeps the feed from being the default speaker, which puts the desktop's sound in the call."""

import contextlib

from livederev.errors import LivederevError, Notify
from livederev.live.routes import pactl
from livederev.live.routes.guard import OWNER
from livederev.live.routes.pactl import Entry, Survey
from livederev.live.routes.virtual_devices import VirtualDevices


class DefaultSpeaker:
    def __init__(self, virtual: VirtualDevices, notify: Notify) -> None:
        self._virtual, self._notify = virtual, notify
        self._stand_in = virtual.stand_in
        self._last_real = pactl.info().get("Default Sink")
        self.is_feed = False  # when last followed

    def follow(self, survey: Survey) -> None:
        """Note which speaker is the default, and retire the stand-in once a real one is back."""
        default, real = pactl.info().get("Default Sink"), _real(survey)
        self.is_feed = default == self._virtual.feed
        if pactl.find(real, "Name", default):
            self._last_real = default
        if real and (stand_in := pactl.find(survey.sinks, "Name", self._stand_in)):
            if default == self._stand_in:
                try:
                    self._hand_over(stand_in, self._best(real))
                except LivederevError:
                    if _real(pactl.survey()):
                        raise
                    return  # the last speaker went after the survey, and so the stand-in took over
            if not self._virtual.standing_by:
                pactl.run("unload-module", stand_in.fields["Owner Module"])

    def take_off_feed(self, survey: Survey) -> None:
        """Call with our own streams closed, as the server would move them to the new default."""
        feed, real = pactl.find(survey.sinks, "Name", self._virtual.feed), _real(survey)
        if not (feed and self.is_feed):
            return
        if not (real or pactl.find(survey.sinks, "Name", self._stand_in)):
            self._virtual.add_stand_in()
        self._hand_over(feed, self._best(real) if real else self._stand_in)
        outcome = f"{self._best(real)} is the default again" if real else "it goes nowhere for now"
        self._notify(f"the desktop's sound would have gone into the call, so {outcome}.")

    def _best(self, real: list[Entry]) -> str:
        def rank(sink: Entry) -> tuple[bool, int]:
            priority = sink.fields.get("priority.session", "")  # PipeWire's
            return sink.fields["Name"] == self._last_real, int(priority.isdecimal() and priority)

        return max(real, key=rank).fields["Name"]

    @staticmethod
    def _hand_over(old: Entry, new: str) -> None:
        pactl.run("set-default-sink", new)
        for stream in pactl.survey().sink_inputs:  # not all of them follow the default
            if stream.fields["Sink"] == old.index:
                with contextlib.suppress(LivederevError):  # it has just ended
                    pactl.run("move-sink-input", stream.index, new)


def _real(survey: Survey) -> list[Entry]:
    return [sink for sink in survey.sinks if OWNER not in sink.fields]
