"""Any bytes give audio or a clear error."""

import io
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from livederev import LivederevError
from livederev.files.common.audio import Description, Remarks
from livederev.files.formats import pcm, streams, wav_header

STRICT = Remarks(pytest.fail, pytest.fail)
descriptions = st.builds(
    Description,
    rate=st.integers(8000, 192000),
    channels=st.integers(1, 32),
    encoding=st.sampled_from(sorted(pcm.WIDTH)),
    tags=st.dictionaries(
        st.sampled_from(sorted(wav_header.INFO_FIELDS)),
        st.text(st.characters(codec="utf-8", min_codepoint=1), min_size=1, max_size=9),
    ),
)
sizes = st.sampled_from([0, 1, 2**31, 2**32 - 1, 2**24]) | st.integers(0, 60)
chunk_names = st.sampled_from([b"fmt ", b"data", b"LIST", b"ds64", b"JUNK", b"id3 "])


def outcome(data, seekable):
    """The number of frames, or None after a clear error."""
    try:
        source = streams.read_wav(
            io.BytesIO(data), Remarks(print, print), len(data) if seekable else None
        )
        blocks = list(source.blocks)
    except LivederevError as error:
        assert str(error).count(". ") >= 1  # a cause, then a remedy
        return None
    audio = source.description
    assert all(block.shape[1] == audio.channels for block in blocks)
    wav_header.build_header(audio, audio.frames, False)  # whatever was read can be written
    return sum(map(len, blocks))


@settings(max_examples=500)
@given(
    st.sampled_from([b"", b"RIFF\0\0\0\0WAVE", b"RF64\xff\xff\xff\xffWAVE"]),
    st.lists(st.tuples(chunk_names, sizes, st.binary(max_size=60))),
    st.binary(),
    st.booleans(),
)
def test_any_chunks(opening, chunks, rest, seekable):
    body = b"".join(name + struct.pack("<I", size) + data for name, size, data in chunks)
    assert (outcome(opening + body + rest, seekable) or 0) <= len(body + rest)


@settings(max_examples=1000)
@given(
    descriptions,
    st.sampled_from([None, 0, 3, 2**40]),
    st.lists(st.tuples(st.integers(0, 130), st.integers(0, 255)), max_size=4),
    st.integers(0, 900),
    st.booleans(),
)
def test_any_damage_to_a_good_header(audio, frames, edits, length, seekable):
    data = bytearray(wav_header.build_header(audio, frames, True) + bytes(range(256)) * 3)
    for position, byte in edits:
        data[position] = byte
    assert (outcome(bytes(data[:length]), seekable) or 0) <= length


@given(descriptions, st.integers(1, 2**40))
def test_a_header_reads_back_as_it_was_built(audio, frames):
    stream = io.BytesIO(wav_header.build_header(audio, frames, True))
    found = wav_header.read_header(stream, stream.read(12)).description
    assert (found.rate, found.channels, found.encoding) == (
        audio.rate,
        audio.channels,
        audio.encoding,
    )
    assert (found.frames, found.tags) == (frames, audio.tags)


class Endless(io.RawIOBase):
    def __init__(self, head, length):
        self.head, self.left = head, length

    def readable(self):
        return True

    def readinto(self, buffer):
        if self.head:
            count, buffer[: len(self.head)], self.head = len(self.head), self.head, b""
            return count
        count = min(len(buffer), self.left)
        self.left -= count
        return count


@pytest.mark.parametrize("size", [0x7FFFF000, 0x80000000, 0xFFFFFFFF])
def test_a_placeholder_size_is_read_past_4_gib(size):
    head = wav_header.build_header(Description(48000, 1, "DOUBLE"), None, False)
    stream = io.BufferedReader(Endless(head[:-4] + struct.pack("<I", size), 2**32 + 800))
    assert sum(map(len, streams.read_wav(stream, STRICT).blocks)) == 2**29 + 100


@pytest.mark.parametrize(
    ("chunks", "words"),
    [(b"JUNK\0\0\0\x70", "16 MiB"), (b"JUNK\0\0\0\0" * 2000, "1024")],
    ids=["large", "many"],
)
def test_an_oversized_header_is_refused_before_it_is_read(chunks, words):
    with pytest.raises(LivederevError, match=words):
        streams.read_wav(io.BytesIO(b"RIFF\0\0\0\0WAVE" + chunks), STRICT)


def test_an_empty_wav_does_not_play_its_trailing_tags():
    empty = wav_header.build_header(Description(8000, 1, "PCM_16"), 0, False)
    assert outcome(empty + b"LIST\4\0\0\0INFO", seekable=False) == 0


@pytest.mark.parametrize("encoding", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32"])
@given(data=st.binary(min_size=24, max_size=24))
def test_integer_samples_survive_decoding_and_encoding(encoding, data):
    block = pcm.decode(data, encoding, 2)
    assert np.abs(block).max() <= 1 and pcm.encode(block, encoding) == data
