"""Speech recognisers, which are downloaded on first use. They give bare lower-case words."""

import functools
import re
from typing import Any

from material import RATE, Audio

WHISPER, WAV2VEC2 = "openai/whisper-base", "facebook/wav2vec2-base-960h"
LEVEL = 0.03  # RMS
TOKENS_A_SECOND = 10  # twice what speech needs; the limit ends a Whisper that repeats itself


@functools.cache
def _load(name: str) -> tuple[Any, Any]:
    import torch
    import transformers

    torch.set_num_threads(1)
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    kinds = {
        WHISPER: transformers.WhisperForConditionalGeneration,
        WAV2VEC2: transformers.Wav2Vec2ForCTC,
    }
    model = kinds[name].from_pretrained(name).requires_grad_(False)
    return transformers.AutoProcessor.from_pretrained(name), model


def transcribe(name: str, clips: list[Audio]) -> list[str]:
    processor, model = _load(name)
    levelled = [clip * LEVEL / max(clip.std(), 1e-9) for clip in clips]
    prepared = functools.partial(processor, sampling_rate=RATE, return_tensors="pt")
    if name == WHISPER:
        most = TOKENS_A_SECOND * max(map(len, clips)) // RATE
        features = prepared(levelled).input_features
        tokens = model.generate(features, language="en", max_new_tokens=most)
        texts = processor.batch_decode(tokens, skip_special_tokens=True)
    else:  # one at a time, as it would hear a batch's padding
        scores = (model(prepared(clip).input_values).logits[0] for clip in levelled)
        texts = [processor.decode(each.argmax(dim=-1)) for each in scores]
    return [" ".join(re.sub(r"[^\w']", " ", text.lower()).split()) for text in texts]
