"""The Dereverberator: the one engine behind files, pipes and devices."""

import copy
import dataclasses
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livederev.config.checks import check
from livederev.config.controls import DEPTH
from livederev.config.settings import Config, config_or_default
from livederev.dsp import mix, path, stft, workspace
from livederev.dsp.adaptive import array, chain
from livederev.dsp.deep import denoiser
from livederev.dsp.deep.model import choice
from livederev.dsp.echo import stage
from livederev.dsp.finish import Controls
from livederev.dsp.packed import Packed
from livederev.dsp.paper import stream
from livederev.dsp.paper.rules import Penalties
from livederev.engine.far_end import FarEnd
from livederev.engine.far_end_queue import FarEndQueue
from livederev.engine.runtime_denoiser import RuntimeDenoiser
from livederev.engine.signal_path import PaperMethod, SignalPath
from livederev.samples import (
    FULL_SCALE,
    Sample,
    as_columns,
    check_array,
    check_channels,
    check_rate,
    describe_replaced,
    far_end_columns,
    loudspeaker_columns,
)


class Dereverberator:
    """Takes the room out of a stream of blocks, a fixed number of samples late.

    Building one allocates all its memory and loads its kernels, so that `process` is fit for
    an audio callback. `process`, `flush` and `reset` belong to one thread at a time; `strength`,
    `depth` and `bypass` may be set from any, and one other thread may `play` meanwhile. It can be
    pickled to pass it to another process, but a pickle is not a storage format: another version
    may not load it.
    """

    _last_form: tuple[tuple[int, ...], np.dtype[Any]] | None  # trailing shape and dtype
    _queue: FarEndQueue | None  # made by `play`, and dropped whole, which needs no lock
    _IN_STEP = True  # whether the loudspeaker comes with as many frames as the microphone

    def __init__(self, samplerate: int, channels: int = 1, config: Config | None = None) -> None:
        self._rate = check_rate(samplerate)
        self._channel_count = check_channels(channels)
        self._config = config_or_default(config)
        if self._config.array:
            check_array(self._channel_count)
        self._framing = self._new_framing()
        self._strength = self._config.strength
        self._bypass = False
        self._depth = depth_for(self._config)
        self._gain = mix.amplitude(self._config.gain_db)
        self._model = choice.choose(self._config.deep_model) if self._config.deep else None
        self.reset()

    @property
    def samplerate(self) -> int:
        return self._rate

    @property
    def channels(self) -> int:
        return self._channel_count

    @property
    def config(self) -> Config:
        """The settings that it was built with."""
        return self._config

    @property
    def latency_samples(self) -> int:
        """How many frames the output lags the input. It never changes."""
        return self._latency

    @property
    def replaced_samples(self) -> int:
        """How many NaN, infinite or absurdly large samples became silence since the last reset."""
        return self._path.replaced_samples + self._replaced_by_play

    @property
    def echo_removed_db(self) -> float | None:
        """How much of the loudspeaker's echo is removed. None while no echo is found."""
        reading = self._echo_reading()
        return reading[0] if reading else None

    @property
    def echo_delay_ms(self) -> float | None:
        """How long after the far-end signal its echo comes. None while no echo is found."""
        reading = self._echo_reading()
        return 1000 * reading[1] if reading else None

    @property
    def strength(self) -> float:
        """The share of processed sound, from 0 to 1. A change is faded in."""
        return self._strength

    @strength.setter
    def strength(self, value: float) -> None:
        self._strength = check(Config, "strength", value)

    @property
    def depth(self) -> float:
        """How hard the gain turns tails down, from 0 to 1. A change is faded in."""
        return self._depth

    @depth.setter
    def depth(self, value: float) -> None:
        self._depth = depth_for(dataclasses.replace(self._config, depth=value))

    @property
    def bypass(self) -> bool:
        """True fades to the input, as late as ever, while the room is still learned."""
        return self._bypass

    @bypass.setter
    def bypass(self, value: bool) -> None:
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"bypass must be True or False, not {value!r}.")
        self._bypass = bool(value)

    def process(
        self, block: NDArray[Sample], loudspeaker: NDArray[Any] | None = None
    ) -> NDArray[Sample]:
        """Return a block of the same shape and dtype, `latency_samples` late.

        `block` is (frames,) or (frames, channels), of float32, float64, int16 or int32.
        With `cancel_echo`, `loudspeaker` is what was played while it was recorded: as many frames,
        in any of those forms. None takes them from what `play` has queued, and then is silence.
        """
        columns = as_columns(block, self._channel_count)
        played, played_scale = None, 1.0
        if loudspeaker is not None:
            if not self._config.cancel_echo:
                raise ValueError(
                    "a loudspeaker was given, but cancel_echo is off. "
                    "Pass Config(cancel_echo=True), or leave the loudspeaker out."
                )
            played = loudspeaker_columns(loudspeaker, len(columns) if self._IN_STEP else None)
            played_scale = FULL_SCALE[played.dtype]
        elif queue := self._queue:
            played = queue.take(len(columns))
        out = np.empty((len(columns), self._outputs(self._channel_count)), block.dtype)
        scale = FULL_SCALE[block.dtype]
        self._path.process(columns, out, scale, self._controls(), played, played_scale)
        self._last_form = (block.shape[1:], block.dtype)
        return out if block.ndim == 2 else out.reshape(-1)

    def play(self, samples: NDArray[Any], samplerate: int | None = None) -> None:
        """Queue far-end audio as it is sent, for `process` to remove its echo.

        `samples` is (frames,) or (frames, channels), of any length, and is copied. `samplerate`
        defaults to the processor's. If the queue would overflow, this raises and queues nothing.
        """
        if not self._config.cancel_echo:
            raise ValueError(
                "play was given far-end audio, but cancel_echo is off. "
                "Pass Config(cancel_echo=True)."
            )
        if not self._IN_STEP:
            raise ValueError(
                "a LiveStream's processor takes the far end from a device, not from play. "
                "Name that device with LiveStream(loudspeaker=...)."
            )
        columns = far_end_columns(samples)
        rate = self._rate if samplerate is None else check_rate(samplerate)
        if (queue := self._queue) is None:
            queue = self._queue = FarEndQueue(self._rate)
        self._replaced_by_play += queue.put(columns, rate)

    def stop_playing(self) -> None:
        """Drop what is queued, as at an interruption. Echo that is on its way is still removed."""
        self._queue = None

    def flush(self) -> NDArray[Any]:
        """Return the last `latency_samples` frames, in the last block's form, and reset.

        This is where replaced samples are warned of, since `process` must not print.
        """
        self.stop_playing()  # the silence that drains it holds no echo
        if self._last_form is None:
            return np.zeros((0, self.channels) if self.channels > 1 else 0, np.float32)
        rest = self._drain(*self._last_form)
        self.reset()
        return rest

    def reset(self) -> None:
        """Forget the audio and the room; keep the settings, `strength`, `depth` and `bypass`."""
        self._path, self._latency = self._new_path()
        self._last_form = self._queue = None
        self._replaced_by_play = 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(copy.deepcopy(state))  # shared memory would arrive read-only

    def _controls(self) -> Controls:
        config, share = self._config, 0.0 if self._bypass else float(self._strength)
        return Controls(share, float(self._depth), config.denoise, config.keep_loudness, self._gain)

    def _echo_reading(self) -> tuple[float, float] | None:
        far_end = self._path.far_end
        reading = far_end.reading() if far_end else None
        if reading is None:
            return None
        # The share of the input that is mixed back in still has its echo.
        share = self._controls().share
        left = 1 - share + share * mix.amplitude(-reading[0])
        return 20 * math.log10(1 / left), max(reading[1], 0.0)

    def _drain(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
        rest = self.process(np.zeros((self.latency_samples, *shape), dtype))
        if self.replaced_samples:
            warnings.warn(describe_replaced(self.replaced_samples), RuntimeWarning, stacklevel=3)
        return rest

    def _outputs(self, channels: int) -> int:
        return channels

    def _new_framing(self) -> stft.Framing:
        return framing_for(self._rate, self._config)

    def _new_path(self) -> tuple[SignalPath, int]:
        """With its latency."""
        config, rate, framing, channels = self._config, self._rate, self._framing, self.channels
        outputs, is_array = self._outputs(channels), config.array and channels > 1
        limit_and_lead_in = (config.deep_attenuation_db, framing.latency)
        denoisers, weights, foreign, later = None, None, [], 0
        if isinstance(self._model, Path):
            file = choice.still_foreign(self._model)
            foreign = [RuntimeDenoiser(rate, file, *limit_and_lead_in) for _ in range(outputs)]
            later = foreign[0].latency
        elif self._model is not None:
            denoisers, weights = denoiser.create(rate, outputs, *limit_and_lead_in), self._model
            later = denoiser.latency(rate)
        far_end = None
        if config.cancel_echo:
            far_end = FarEnd(rate, framing, stage.create(framing, channels, self._IN_STEP, later))
        signal_path = SignalPath(
            rate,
            framing,
            self._new_method(channels, is_array),
            outputs=outputs,
            far_end=far_end,
            microphones=array.create(rate, framing, channels) if is_array else None,
            denoisers=denoisers,
            weights=weights,
            foreign=foreign,
        )
        return signal_path, framing.latency + later

    def _new_method(self, channels: int, is_array: bool) -> Packed[path.Path] | PaperMethod:
        config, paper, form = self._config, self._config.paper, (self._rate, self._framing)
        if config.method == "paper":
            sizes = (paper.taps, paper.window_frames, config.factorization.iterations)
            states = stream.create(*form, channels, penalties_for(config), *sizes)
            spaces = workspace.for_channels(self._framing, channels)
            return PaperMethod(stream.process, spaces, states)
        return path.create(*form, settings_for(config), channels, is_array)


class LiveDereverberator(Dereverberator):
    """For a microphone's callback, which only ever gives it whole hops.

    So it answers almost a hop sooner: that much of the usual delay is spent waiting for one to
    fill. With `array` it gives one channel: the mean of the cleaned microphones.

    Its loudspeaker has a clock of its own. So `process` takes all of its sound that has arrived
    since the last call, however much that is.
    """

    _IN_STEP = False

    @property
    def out_channels(self) -> int:
        return self._outputs(self.channels)

    @property
    def hop(self) -> int:
        return self._framing.hop

    @property
    def uses_runtime(self) -> bool:
        """Whether its `deep_model` needs DeepFilterNet's own runtime, which is much slower."""
        return isinstance(self._model, Path)

    @property
    def echo_samples(self) -> int:
        """For how long after a sample has gone in, a trace of it may still come out."""
        return 2 * self.latency_samples + len(self._framing.analysis)

    @property
    def loudspeaker_echo(self) -> tuple[float, float] | None:
        """The dB of echo that go, and how many seconds late it comes. None while there is none."""
        return self._echo_reading()

    def _outputs(self, channels: int) -> int:
        return 1 if self.config.array else channels

    def _new_framing(self) -> stft.Framing:
        framing = super()._new_framing()
        return dataclasses.replace(framing, latency=framing.latency - (framing.hop - 1))


def dereverberate(
    audio: NDArray[Sample],
    samplerate: int,
    config: Config | None = None,
    loudspeaker: NDArray[Any] | None = None,
) -> NDArray[Sample]:
    """Process a whole clip. The result has its shape and dtype, and no delay."""
    processor = Dereverberator(samplerate, as_columns(audio).shape[1], config)
    # Not `flush`, whose reset would build a new path for nothing.
    late = np.concatenate(
        [processor.process(audio, loudspeaker), processor._drain(audio.shape[1:], audio.dtype)]
    )
    return late[processor.latency_samples :]


def without_delay(
    processor: Dereverberator,
    blocks: Iterable[tuple[NDArray[np.float64], NDArray[np.float64] | None]],
) -> Iterator[NDArray[np.float64]]:
    """Process (frames, channels) blocks as they come, keeping their total length and timing.

    Each comes with what the loudspeaker was given meanwhile.
    """
    to_skip = processor.latency_samples
    for block, played in itertools.chain(blocks, [(np.zeros((to_skip, processor.channels)), None)]):
        out = processor.process(block, played)[to_skip:]
        to_skip = max(to_skip - len(block), 0)
        if len(out):
            yield out


def depth_for(config: Config, denoiser_follows: bool = False) -> float:
    """The depth as a number. `denoiser_follows` tells of one that is not ours, as in a call."""
    if config.depth != "auto":
        return config.depth
    ahead_of_denoiser = config.deep or (denoiser_follows and not config.denoise)
    return DEPTH.default_for(ahead_of_denoiser and config.method == "adaptive")


def framing_for(rate: int, config: Config) -> stft.Framing:
    if config.method == "paper":
        return stft.hann_framing(int(rate * config.paper.window_ms / 2000))
    hop = rate * chain.HOP_MS // 1000
    return stft.root_hann_framing(hop, chain.OVERLAP, int(rate * config.latency_ms / 1000))


def settings_for(config: Config) -> chain.Settings:
    return chain.Settings(
        predict=config.predictor.enabled,
        adapt=config.factorization.adapt,
        iterations=config.factorization.iterations,
        floor=mix.amplitude(-config.max_attenuation_db),
    )


def penalties_for(config: Config) -> Penalties:
    paper = config.paper
    return Penalties(paper.p, paper.lambda_s, paper.lambda_h, config.factorization.adapt)
