"""A pipecat agent that speaks while it listens. Files stand in for the network and the services.

python pipecat_agent.py answer.wav microphone.wav heard.wav

All are mono. microphone.wav is what the caller's side recorded from when the answer was sent.
"""

import asyncio
import sys

import numpy as np
import soundfile
from pipecat.frames.frames import (
    BotStoppedSpeakingFrame,
    InputAudioRawFrame,
    TTSAudioRawFrame,
    TTSStoppedFrame,
)
from pipecat.pipeline.pipeline import Pipeline
from pipecat.pipeline.worker import PipelineWorker
from pipecat.transports.base_input import BaseInputTransport
from pipecat.transports.base_output import BaseOutputTransport
from pipecat.transports.base_transport import TransportParams
from pipecat.workers.runner import WorkerRunner

from livederev.integrations.pipecat import LivederevFilter

answer, answer_rate = soundfile.read(sys.argv[1], dtype="int16")
microphone, rate = soundfile.read(sys.argv[2], dtype="int16")

cleaner = LivederevFilter()
params = TransportParams(  # or any transport's own subclass
    audio_in_enabled=True,
    audio_in_sample_rate=rate,
    audio_in_filter=cleaner,
    audio_out_enabled=True,
    audio_out_filter=cleaner.loudspeaker,
)


async def main() -> None:
    source, sink = BaseInputTransport(params), BaseOutputTransport(params)
    worker = PipelineWorker(Pipeline([source, sink]))  # your services go between them
    arrived = asyncio.Queue()
    worker.set_reached_downstream_filter((BotStoppedSpeakingFrame, InputAudioRawFrame))

    @worker.event_handler("on_frame_reached_downstream")
    async def collect(_worker, frame):
        arrived.put_nowait(frame)

    @worker.event_handler("on_pipeline_started")
    async def call(_worker, start):
        await source.set_transport_ready(start)
        await sink.set_transport_ready(start)
        await worker.queue_frames(
            [TTSAudioRawFrame(answer.tobytes(), answer_rate, 1), TTSStoppedFrame()]
        )
        await arrived.get()  # the answer has been sent
        with soundfile.SoundFile(sys.argv[3], "w", rate, 1) as recogniser:  # yours goes here
            for frame in np.array_split(microphone, len(microphone) * 50 // rate):
                await source.push_audio_frame(InputAudioRawFrame(frame.tobytes(), rate, 1))
                recogniser.buffer_write((await arrived.get()).audio, "int16")
        print(f"Echo removed: {cleaner.processor.echo_removed_db} dB")
        await worker.stop_when_done()

    runner = WorkerRunner()
    await runner.add_workers(worker)
    await runner.run()


asyncio.run(main())
