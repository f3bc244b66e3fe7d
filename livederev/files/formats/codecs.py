"""The codecs that can be written, and what each holds."""

from dataclasses import dataclass

from livederev.samples import MAX_CHANNELS

BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}

_MPEG_2_RATES = (16000, 22050, 24000, 32000, 44100, 48000)
_MP3_RATES = (8000, 11025, 12000, *_MPEG_2_RATES)
_DOLBY_RATES = (32000, 44100, 48000)
OPUS_RATES = (8000, 12000, 16000, 24000, 48000)


@dataclass(frozen=True)
class Codec:
    label: str
    encoder: str  # FFmpeg's
    encodings: tuple[str, ...] = ()  # none if it is lossy
    rates: tuple[int, ...] | None = None
    max_channels: int = MAX_CHANNELS
    # Bits a second and channel at 48 kHz: where the input has no bit rate, and at the most.
    usual_bit_rate: int = 96_000
    max_bit_rate: int = 256_000

    def holds(self, rate: int, channels: int) -> bool:
        return channels <= self.max_channels and (self.rates is None or rate in self.rates)


def _plain(order: str) -> dict[str, Codec]:
    kinds = {"s16": "PCM_16", "s24": "PCM_24", "s32": "PCM_32", "f32": "FLOAT", "f64": "DOUBLE"}
    names = {f"pcm_{kind}{order}": encoding for kind, encoding in kinds.items()}
    return {name: Codec("PCM", name, (encoding,)) for name, encoding in names.items()}


LITTLE_ENDIAN, BIG_ENDIAN = _plain("le"), _plain("be")
_16_OR_24 = ("PCM_16", "PCM_24")

CODECS = {
    **LITTLE_ENDIAN,
    **BIG_ENDIAN,
    "pcm_u8": Codec("PCM", "pcm_u8", ("PCM_U8",)),
    "pcm_s8": Codec("PCM", "pcm_s8", ("PCM_S8",)),
    "pcm_mulaw": Codec("µ-law", "pcm_mulaw", ("ULAW",)),
    "pcm_alaw": Codec("A-law", "pcm_alaw", ("ALAW",)),
    "pcm_bluray": Codec("Blu-ray PCM", "pcm_bluray", _16_OR_24, (48000, 96000, 192000), 8),
    "flac": Codec("FLAC", "flac", _16_OR_24, max_channels=8),
    # A codec of its own, so that FLAC in Ogg stays so, while a .flac file becomes Vorbis there.
    "ogg_flac": Codec("FLAC", "flac", _16_OR_24, max_channels=8),
    "alac": Codec("ALAC", "alac", _16_OR_24, max_channels=8),
    "aac": Codec("AAC", "aac", (), (*_MP3_RATES, 64000, 88200, 96000), 8),
    "mp3": Codec("MP3", "libmp3lame", (), _MP3_RATES, 2, max_bit_rate=320_000),
    "mp2": Codec("MP2", "mp2", (), _MPEG_2_RATES, 2, max_bit_rate=384_000),
    "ac3": Codec("AC-3", "ac3", (), _DOLBY_RATES, 6, max_bit_rate=640_000),
    "eac3": Codec("E-AC-3", "eac3", (), _DOLBY_RATES, 6, max_bit_rate=640_000),
    "opus": Codec("Opus", "libopus", (), OPUS_RATES, usual_bit_rate=64_000),
    "vorbis": Codec("Vorbis", "libvorbis"),
}
"""By FFmpeg's names."""
