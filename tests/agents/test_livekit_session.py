"""A real `AgentSession` with its `RoomIO`, in simulated time.

With no server, the room never connects. So we start its output, stand in for the native
`AudioSource` under that, and give the processor the microphone's frames as `AudioStream` would.
"""

import asyncio
import collections
import contextlib

import numpy as np
import pytest
from livekit import rtc
from livekit.agents import Agent, AgentSession
from livekit.agents.voice import room_io

from livederev.integrations.livekit import LivederevProcessor
from support.remote_caller import Caller, sentence
from support.signals import decibels
from support.simulated_time import now, simulate, sleep_until

RATE = room_io.AudioInputOptions().sample_rate
FRAME_SECONDS = room_io.AudioInputOptions().frame_size_ms / 1000
TICK = 0.01


class AudioSource:
    """Sends 10 ms at a time, and holds its writer back while its queue is over the limit."""

    def __init__(self, sample_rate, num_channels, queue_size_ms):
        self._rate, self._limit, self._queue = (
            sample_rate,
            queue_size_ms / 1000,
            collections.deque(),
        )
        self.sent = np.zeros(60 * sample_rate)

    @property
    def queued_duration(self):
        return len(self._queue) * TICK

    def clear_queue(self):
        self._queue.clear()

    async def capture_frame(self, frame):
        size = round(TICK * self._rate)
        self._queue.extend(np.pad(frame.data, (0, -len(frame.data) % size)).reshape(-1, size))
        while self.queued_duration > self._limit:
            await asyncio.sleep(TICK / 10)

    async def wait_for_playout(self):
        while self._queue:
            await asyncio.sleep(TICK)

    async def aclose(self):
        pass

    async def send_to(self, caller):
        for tick in range(round(len(self.sent) / self._rate / TICK)):
            await sleep_until(tick * TICK)
            if self._queue:
                samples = self._queue.popleft()
                self.sent[tick * len(samples) :][: len(samples)] = samples
                caller.receive(samples, self._rate)


async def synthesised(seconds, skip=0, rate=RATE):
    for part in np.split(sentence("slt", seconds, rate, skip), 5 * seconds):
        yield rtc.AudioFrame(part.tobytes(), rate, 1, len(part))


class Greeter(Agent):
    async def on_enter(self):
        self.session.say("Hello.", audio=synthesised(4))


class Call:
    def __init__(self, seconds):
        self.cleaner, self.cleaned = LivederevProcessor(), []
        self.caller = Caller(seconds, delay=0.2, rate=RATE)

    @contextlib.asynccontextmanager
    async def running(self, agent, listens_first=True):
        handling = {"turn_detection": "manual"}  # the default is a hosted model
        session = AgentSession(vad=None, turn_handling=handling, user_away_timeout=None)
        if listens_first:
            self.cleaner.listen_to(session)
        microphone = room_io.AudioInputOptions(noise_cancellation=self.cleaner)
        options = room_io.RoomOptions(audio_input=microphone)
        await session.start(agent, room=rtc.Room(), room_options=options, session_host=False)
        self.cleaner.listen_to(session)  # a second time changes nothing
        output = session.room_io._audio_output
        output._publish_track = lambda: asyncio.sleep(0, output.subscribed.set_result(None))
        await output.start()
        while not self.cleaner.processor:  # the builder's thread runs in real time
            self.cleaner._process(rtc.AudioFrame.create(RATE, 1, 0))
        self.processor, self.sent = self.cleaner.processor, output._audio_source.sent
        sending = asyncio.create_task(output._audio_source.send_to(self.caller))
        listening = asyncio.create_task(self._listen())
        yield session
        await listening
        await session.aclose()
        sending.cancel()

    async def _listen(self):
        async for samples in self.caller.frames(FRAME_SECONDS):
            frame = rtc.AudioFrame(samples.tobytes(), RATE, 1, len(samples))
            self.cleaned.append(
                (self.cleaner._process(frame) if self.cleaner.enabled else frame).data
            )

    def lead(self, start, end):
        """By how many seconds the canceller had the far end before the room sent it."""
        given = self.processor.far_end[round(start * RATE) : round(end * RATE)]
        found = self.sent.astype(np.int16).tobytes().find(given.astype(np.int16).tobytes())
        assert found >= 0 and given.any()
        return found / 2 / RATE - start

    def removed_db(self, start, end):
        return self.caller.removed_db(self.cleaned, start, end)


@pytest.fixture(autouse=True)
def simulated_source(monkeypatch):
    monkeypatch.setattr(rtc, "AudioSource", AudioSource)


ON_TIME = pytest.approx(TICK / 2, abs=TICK)


def test_the_greeting_is_tapped_and_its_echo_removed():
    async def talk():
        async with call.running(Greeter(instructions="")):
            pass

    call = Call(5)
    simulate(talk())
    assert call.lead(0, 3.9) == ON_TIME
    assert call.removed_db(2, 4) > 30
    assert call.processor.echo_delay_ms == pytest.approx(205, abs=20)
    assert call.cleaner.processor is None  # the session closed it


def test_it_may_listen_after_the_start_and_the_caller_is_heard_over_speech_at_another_rate():
    async def talk():
        async with call.running(Agent(instructions=""), listens_first=False) as session:
            await session.say("Hello.", audio=synthesised(8, rate=16000))
            assert now() == pytest.approx(8, abs=0.1)

    call = Call(9)
    call.caller.say(at=5, seconds=2, skip=0.3)
    simulate(talk())
    assert call.removed_db(2, 5) > 30
    voice = decibels(sentence("rms", 2, RATE, 0.3))
    assert decibels(np.concatenate(call.cleaned)[5 * RATE : 7 * RATE]) > voice - 10


def test_an_interruption_drops_the_rest_of_the_turn():
    async def talk():
        async with call.running(Greeter(instructions="")) as session:
            await sleep_until(3)
            await session.interrupt()
            await sleep_until(3.5)
            session.say("Go on.", audio=synthesised(3, skip=5))

    call = Call(7)
    simulate(talk())
    assert not call.processor.far_end[round(3.01 * RATE) : round(3.49 * RATE)].any()
    assert call.lead(3.5, 6.4) == ON_TIME
    assert call.removed_db(2.5, 3.2) > 25 and call.removed_db(4.5, 6.5) > 25


@pytest.mark.parametrize("at", [2.003, 2.021, 2.047])
def test_after_a_pause_it_resumes_where_the_room_does(at):
    async def talk():
        async with call.running(Greeter(instructions="")) as session:
            await sleep_until(at)
            session.output.audio.pause()
            await sleep_until(3)
            session.output.audio.resume()

    call = Call(5)
    simulate(talk())
    assert not call.processor.far_end[round(2.1 * RATE) : 3 * RATE].any()
    assert call.lead(3.01, 4.5) == pytest.approx(0, abs=2 * TICK)


def test_an_interruption_in_a_pause_drops_what_was_held():
    async def talk():
        async with call.running(Greeter(instructions="")) as session:
            await sleep_until(1)
            session.output.audio.pause()
            await sleep_until(1.5)
            await session.interrupt()
            session.output.audio.resume()
            await sleep_until(2)
            session.say("Go on.", audio=synthesised(2, skip=5))

    call = Call(5)
    simulate(talk())
    assert not call.processor.far_end[round(1.1 * RATE) : round(1.99 * RATE)].any()
    assert call.lead(2, 3.9) == ON_TIME


def test_switched_on_again_it_is_on_time_at_once():
    async def talk():
        async with call.running(Greeter(instructions="")):
            await sleep_until(1.01)
            call.cleaner.enabled = False
            await sleep_until(2.01)
            call.cleaner.enabled = True

    call = Call(5)
    simulate(talk())
    assert call.lead(1, 2.9) - 1 == ON_TIME  # the processor has missed a second
