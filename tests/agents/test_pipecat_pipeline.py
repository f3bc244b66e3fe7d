"""A whole pipecat agent with its Silero detector, in simulated time."""

import asyncio

import numpy as np
import pytest
from pipecat.audio.vad.silero import SileroVADAnalyzer
from pipecat.frames.frames import (
    InputAudioRawFrame,
    InterruptionFrame,
    TTSAudioRawFrame,
    TTSStoppedFrame,
)
from pipecat.pipeline.pipeline import Pipeline
from pipecat.pipeline.worker import PipelineWorker
from pipecat.processors.audio.vad_processor import VADProcessor
from pipecat.processors.frame_processor import FrameProcessor
from pipecat.transports.base_input import BaseInputTransport
from pipecat.transports.base_output import BaseOutputTransport
from pipecat.transports.base_transport import TransportParams
from pipecat.turns.user_start import VADUserTurnStartStrategy
from pipecat.turns.user_stop import SpeechTimeoutUserTurnStopStrategy
from pipecat.turns.user_turn_processor import UserTurnProcessor
from pipecat.turns.user_turn_strategies import UserTurnStrategies
from pipecat.workers.runner import WorkerRunner

from livederev.integrations.pipecat import LivederevFilter
from support.remote_caller import Caller, sentence
from support.signals import RATE
from support.simulated_time import now, simulate, sleep_until

TTS_RATE = 24000
TURNS, PERIOD, ANSWER = 12, 7, 4  # the last two in seconds
STARTS = [0.5 + PERIOD * turn for turn in range(TURNS)]
BARGED = (2, 5, 7, 11)
BARGE_AFTER, BARGE_SECONDS = 1.5, 2  # after the caller starts to hear the turn
CAUGHT_WITHIN = 1.0


class Microphone(BaseInputTransport):
    async def start(self, frame):
        await super().start(frame)
        await self.set_transport_ready(frame)


class Loudspeaker(BaseOutputTransport):
    """Sends at the pace of playback, as pipecat's transports do."""

    def __init__(self, params, caller):
        super().__init__(params)
        self.caller, self.sent_at = caller, []

    async def start(self, frame):
        await super().start(frame)
        await self.set_transport_ready(frame)

    async def write_audio_frame(self, frame):
        self.caller.receive(np.frombuffer(frame.audio, np.int16), frame.sample_rate)
        self.sent_at.append(now())
        await asyncio.sleep(frame.num_frames / frame.sample_rate)
        return True


class Agent(FrameProcessor):
    """In the place of a recogniser, a language model and a synthesiser."""

    def __init__(self):
        super().__init__()
        self.interrupted_at = []

    async def process_frame(self, frame, direction):
        await super().process_frame(frame, direction)
        if isinstance(frame, InterruptionFrame):
            self.interrupted_at.append(now())
        await self.push_frame(frame, direction)

    async def say(self, speech):
        await self.push_frame(TTSAudioRawFrame(speech.tobytes(), TTS_RATE, 1))
        await self.push_frame(TTSStoppedFrame())


async def converse(cleaner, delay, jitter, seed):
    """Returns the caller, the times of interruptions, and those at which speech was sent."""
    caller, random = Caller(TURNS * PERIOD + 1, delay, seed=seed), np.random.default_rng(seed)
    params = TransportParams(
        audio_in_enabled=True,
        audio_out_enabled=True,
        audio_in_sample_rate=RATE,
        audio_out_sample_rate=TTS_RATE,
        audio_out_end_silence_secs=0,
        audio_in_filter=cleaner,
        audio_out_filter=cleaner and cleaner.loudspeaker,
    )
    microphone, agent, loudspeaker = Microphone(params), Agent(), Loudspeaker(params, caller)
    strategies = UserTurnStrategies(
        start=[VADUserTurnStartStrategy()],
        stop=[SpeechTimeoutUserTurnStopStrategy(wait_for_transcript=False)],
    )
    detector = VADProcessor(vad_analyzer=SileroVADAnalyzer())
    turns = UserTurnProcessor(user_turn_strategies=strategies)
    worker = PipelineWorker(Pipeline([microphone, detector, turns, agent, loudspeaker]))

    async def listen():
        async for frame in caller.frames():
            await microphone.push_audio_frame(InputAudioRawFrame(frame.tobytes(), RATE, 1))
        await worker.stop_when_done()

    async def speak():
        for turn, start in enumerate(STARTS):
            await sleep_until(start)
            if jitter:
                caller.delay = delay + random.uniform(-0.03, 0.03)
                if turn % 3 == 1:
                    caller.underrun(start + random.uniform(1, 2), random.uniform(0.02, 0.1))
            if turn in BARGED:
                caller.say(start + caller.delay + BARGE_AFTER, BARGE_SECONDS, skip=0.3 + turn / 2)
            await agent.say(sentence("slt", ANSWER, TTS_RATE, skip=turn * 2.7 % 8))

    runner = WorkerRunner(handle_sigint=False)
    await runner.add_workers(worker)
    await asyncio.gather(runner.run(), listen(), speak())
    return caller, np.array(agent.interrupted_at), np.array(loudspeaker.sent_at)


def by_itself(caller, interruptions):
    """Those for which the caller gave no cause."""
    return [t for t in interruptions if not any(a <= t <= b + 0.3 for a, b in caller.speaks)]


@pytest.mark.parametrize(
    ("delay", "jitter", "seed"), [(0.2, False, 0), (0.9, True, 0), (0.9, True, 1)]
)
def test_only_the_caller_interrupts_the_agent(delay, jitter, seed):
    caller, interruptions, sent_at = simulate(converse(LivederevFilter(), delay, jitter, seed))
    assert by_itself(caller, interruptions) == []
    assert len(caller.speaks) == len(BARGED)
    for start, _ in caller.speaks:
        assert any((start < interruptions) & (interruptions < start + CAUGHT_WITHIN)), start
    for turn, start in enumerate(STARTS):
        spoken = sent_at[sent_at < start + PERIOD - 1].max() - start
        assert (spoken < ANSWER - 0.1) == (turn in BARGED), turn


def test_without_the_filter_it_interrupts_itself_in_every_turn():
    caller, interruptions, _ = simulate(converse(None, 0.9, True, 0))
    assert {int(t // PERIOD) for t in by_itself(caller, interruptions)} == set(range(TURNS))
