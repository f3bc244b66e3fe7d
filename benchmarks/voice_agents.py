"""A voice agent's echo over a network, beside WebRTC's canceller, and what the integrations cost.

A turn leaks if, while only the agent is heard, 200 ms on end stay within 20 dB of the echo's level:
enough for a voice activity detector. Muting prevents that, so read the caller's ESTOI beside it.

Calls per core are by the CPU time of 32 calls that take turns on one thread, with no transport.
The longest hold is of one call in real time, in a new process: the longest gap between the ticks of
a 1 ms timer, less that 1 ms, from before the integration is made until the call ends.
"""

import argparse
import asyncio
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import cancellers
import made_calls
import numpy as np
from cancellers import Frame, as_frames
from livekit import rtc
from livekit.agents import AgentSession
from livekit.agents.voice import io
from loudspeaker import delay_of, through
from made_calls import HISS, LEVEL, Call, Loudspeaker
from material import RATE, Audio, print_table
from numpy.lib.stride_tricks import sliding_window_view
from pystoi import stoi
from scipy.signal import resample_poly

from livederev import Config
from livederev.integrations.livekit import LivederevProcessor
from livederev.integrations.pipecat import LivederevFilter

TURNS, BARGED = 6, (2, 5)
PERIOD, ANSWER, ALONE = 6 * RATE, 4 * RATE, 2 * RATE  # a barge-in starts after ALONE
LEAK_DB, LEAK_STEP, LEAK_STEPS = 20, RATE // 20, 4
TTS_RATE = LIVEKIT_RATE = 24_000
TIMED_CALLS, TIMED_SECONDS, TICK_SECONDS = 32, 12, 0.001


class Line(NamedTuple):
    delays_ms: tuple[int, int]  # over the calls
    jitters: bool  # by up to 60 ms between turns, and by an underrun within every third


LINES = {
    "Steady, 100 to 400 ms": Line((100, 400), False),
    "Jittering, 100 to 400 ms": Line((100, 400), True),
    "Jittering, 600 to 1300 ms": Line((600, 1300), True),
}
TIMED_LINE = "Jittering, 600 to 1300 ms"
SYSTEMS = {"WebRTC": cancellers.webrtc, "livederev": cancellers.ours}


class Conversation(NamedTuple):
    call: Call
    echo_alone: list[slice]  # one in each turn
    double_talk: list[slice]


def conversations(voices: list[Audio], rooms: list[Audio], line: Line) -> list[Conversation]:
    rng, made = np.random.default_rng(0), []

    def excerpt(voice: Audio, length: int) -> Audio:
        return voice[rng.integers(len(voice) - length) :][:length]

    for number, delay_ms in enumerate(np.linspace(*line.delays_ms, len(rooms))):
        agent, caller = (voices[(2 * number + k) % len(voices)] for k in range(2))
        far, played, dry = np.zeros((3, TURNS * PERIOD))
        echo_alone, double_talk = [], []
        for turn in range(TURNS):
            far[turn * PERIOD :][:ANSWER] = answer = excerpt(agent, ANSWER)
            jump_ms, underrun_ms = rng.uniform((0, 20), (60, 100)) * line.jitters
            underrun = np.zeros(round(underrun_ms * RATE / 1000) * (turn % 3 == 1))
            answer = np.insert(answer, rng.integers(RATE, ALONE), underrun)
            start = turn * PERIOD + round((delay_ms + jump_ms) * RATE / 1000)
            played[start:][: len(answer)] = answer
            echo_alone.append(slice(start, start + (ALONE if turn in BARGED else ANSWER)))
            if turn in BARGED:
                double_talk.append(slice(start + ALONE, start + ANSWER))
                dry[double_talk[-1]] = excerpt(caller, ANSWER - ALONE)
        loudspeaker = Loudspeaker(rooms[number - 1], 0)
        loudspeaker.volume_db = (-3, 0, 6)[number % 3]
        loudspeaker.limit = 10 * LEVEL if number % 2 else 1.0  # every other one distorts
        heard = made_calls.in_room(dry, rooms[number]) + loudspeaker.play(played)
        call = Call(heard + rng.normal(0, HISS, len(dry)), far, dry)
        made.append(Conversation(call, echo_alone, double_talk))
    return made


def scores(talk: Conversation, out: Audio) -> list[float]:
    """The share of turns that leak, the dB of echo removed, and ESTOI in double-talk."""
    alone, both = (np.r_[*spans] for spans in (talk.echo_alone, talk.double_talk))
    threshold = talk.call.microphone[alone].var() / 10 ** (LEAK_DB / 10)
    loud = (out[span].reshape(-1, LEAK_STEP).var(axis=1) > threshold for span in talk.echo_alone)
    leaks = [sliding_window_view(steps, LEAK_STEPS).all(axis=1).any() for steps in loud]
    removed = made_calls.removed_db(talk.call.microphone[alone], out[alone])
    return [np.mean(leaks), removed, stoi(talk.call.dry[both], out[both], RATE, True)]


Step = Callable[[Frame, Frame], Awaitable[object]]
"""Takes a frame of the microphone's, and the agent's speech that was sent meanwhile."""


async def nothing(_config: None) -> Step:
    return lambda _heard, _sent: asyncio.sleep(0)


async def webrtc(_config: None) -> Step:
    stage = cancellers.webrtc(RATE)

    async def step(heard: Frame, sent: Frame) -> None:
        for pair in zip(as_frames(heard / 2**15, RATE), as_frames(sent / 2**15, RATE), strict=True):
            stage(*pair)

    return step


async def pipecat(config: Config | None) -> Step:
    cleaner = LivederevFilter(config)
    await asyncio.gather(cleaner.start(RATE), cleaner.loudspeaker.start(TTS_RATE))

    async def step(heard: Frame, sent: Frame) -> None:
        await cleaner.loudspeaker.filter(sent.tobytes())
        await cleaner.filter(heard.tobytes())

    return step


class Discard(io.AudioOutput):
    async def capture_frame(self, frame: rtc.AudioFrame) -> None: ...
    def flush(self) -> None: ...
    def clear_buffer(self) -> None: ...


async def livekit(config: Config | None) -> Step:
    session = AgentSession(vad=None, turn_handling={"turn_detection": "manual"})
    session.output.audio = Discard(label="discard", capabilities=io.AudioOutputCapabilities(False))
    cleaner = LivederevProcessor(config)
    cleaner.listen_to(session)

    async def step(*sounds: Frame) -> None:
        heard, sent = (rtc.AudioFrame(x.tobytes(), LIVEKIT_RATE, 1, len(x)) for x in sounds)
        await session.output.audio.capture_frame(sent)
        cleaner._process(heard)

    return step


class Setup(NamedTuple):
    start: Callable[[Config | None], Awaitable[Step]]
    config: Config | None
    rates: tuple[int, int]  # the microphone's, and the agent's
    frames_a_second: int


DEEP = Config(deep=True)
SETUPS = {  # with each framework's default rates and frames
    "An idle event loop": Setup(nothing, None, (RATE, RATE), 50),
    "WebRTC, 16 kHz": Setup(webrtc, None, (RATE, RATE), 50),
    "pipecat, 16 kHz": Setup(pipecat, None, (RATE, TTS_RATE), 50),
    "pipecat, 16 kHz, `deep`": Setup(pipecat, DEEP, (RATE, TTS_RATE), 50),
    "LiveKit, 24 kHz": Setup(livekit, None, (LIVEKIT_RATE, LIVEKIT_RATE), 20),
    "LiveKit, 24 kHz, `deep`": Setup(livekit, DEEP, (LIVEKIT_RATE, LIVEKIT_RATE), 20),
}


def frames_for(setup: Setup, call: Call) -> list[tuple[Frame, Frame]]:
    heard, sent = (
        as_frames(resample_poly(sound[: TIMED_SECONDS * RATE], rate, RATE), rate).reshape(
            TIMED_SECONDS * setup.frames_a_second, -1
        )
        for sound, rate in zip((call.microphone, call.far), setup.rates, strict=True)
    )
    return list(zip(heard, sent, strict=True))


async def calls_per_core(setup: Setup, call: Call) -> float:
    frames = frames_for(setup, call)
    steps = [await setup.start(setup.config) for _ in range(TIMED_CALLS)]
    began = time.thread_time()
    for pair in frames:
        for step in steps:
            await step(*pair)
    return TIMED_CALLS * TIMED_SECONDS / (time.thread_time() - began)


def longest_hold(setup: Setup, call: Call) -> float:
    async def converse() -> None:
        step, start = await setup.start(setup.config), time.monotonic()
        for number, pair in enumerate(frames):
            await asyncio.sleep(start + number / setup.frames_a_second - time.monotonic())
            await step(*pair)

    async def watch() -> float:
        task, ticks = asyncio.create_task(converse()), [time.monotonic()]
        while not task.done():
            await asyncio.sleep(TICK_SECONDS)
            ticks.append(time.monotonic())
        await task
        return np.diff(ticks).max() - TICK_SECONDS

    frames = frames_for(setup, call)
    return asyncio.run(watch())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    corpus = parser.parse_args().corpus
    voices, rooms, rows = made_calls.talkers(corpus), made_calls.rooms(corpus), []
    latencies = {name: delay_of(build, voices[0]) for name, build in SYSTEMS.items()}
    for label, line in LINES.items():
        talks = conversations(voices, rooms, line)
        for name, build in SYSTEMS.items():
            each = [scores(talk, through(build, talk.call, latencies[name])) for talk in talks]
            rows.append([label, name, *map(format, np.mean(each, axis=0), (".0%", ".1f", ".3f"))])
    leaks = f"Of {TURNS * len(rooms)} turns, leak"
    print_table(["Line", "", leaks, "Removed, dB", "ESTOI in double-talk"], rows)

    rows, call = [], conversations(voices, rooms, LINES[TIMED_LINE])[len(rooms) // 2].call
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for name, setup in SETUPS.items():
            hold = pool.submit(longest_hold, setup, call).result()
            calls = (
                "" if setup.start is nothing else round(asyncio.run(calls_per_core(setup, call)))
            )
            rows.append([name, calls, f"{1e3 * hold:.1f}"])
    print_table(["", "Calls per core", "Longest hold of the event loop, ms"], rows)


if __name__ == "__main__":
    main()
