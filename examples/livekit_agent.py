"""A LiveKit agent that speaks while it listens. Files stand in for the room and the services.

python livekit_agent.py answer.wav microphone.wav heard.wav

All are mono. microphone.wav is what the caller's side recorded from when the answer was sent.
"""

import asyncio
import sys

import soundfile
from livekit import rtc
from livekit.agents import Agent, AgentSession
from livekit.agents.voice import io

from livederev.integrations.livekit import LivederevProcessor


class Loudspeaker(io.AudioOutput):
    """In a room, `session.start` makes the output."""

    async def capture_frame(self, frame: rtc.AudioFrame) -> None:
        await super().capture_frame(frame)

    def flush(self) -> None:
        super().flush()
        self.on_playback_finished(playback_position=0, interrupted=False)

    def clear_buffer(self) -> None:
        """It keeps none."""


def read(path: str) -> rtc.AudioFrame:
    samples, rate = soundfile.read(path, dtype="int16")
    return rtc.AudioFrame(samples.tobytes(), rate, 1, len(samples))


async def synthesise():
    yield read(sys.argv[1])


async def main() -> None:
    turns = {"turn_detection": "manual", "interruption": {"resume_false_interruption": False}}
    session = AgentSession(vad=None, turn_handling=turns)  # with no hosted model
    session.output.audio = Loudspeaker(label="file", capabilities=io.AudioOutputCapabilities(False))
    cleaner = LivederevProcessor()
    cleaner.listen_to(session)
    await session.start(Agent(instructions=""))
    await session.say("", audio=synthesise())

    # In a room, AudioInputOptions(noise_cancellation=cleaner) makes this stream.
    recording = read(sys.argv[2])
    source = rtc.AudioSource(recording.sample_rate, 1)
    track = rtc.LocalAudioTrack.create_audio_track("microphone", source)
    stream = rtc.AudioStream(track, sample_rate=24000, noise_cancellation=cleaner)
    speaking = asyncio.create_task(source.capture_frame(recording))
    with soundfile.SoundFile(sys.argv[3], "w", 24000, 1) as recogniser:  # yours goes here
        async for event in stream:
            recogniser.buffer_write(event.frame.data, "int16")
            if recogniser.frames >= recording.duration * 24000:
                break
    print(f"Echo removed: {cleaner.processor.echo_removed_db} dB")
    await asyncio.gather(speaking, stream.aclose(), session.aclose())


asyncio.run(main())
