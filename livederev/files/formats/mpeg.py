"""MP3, MP2 and bare AAC, which are frames that each give their length."""

from livederev.files.formats.framing import Bytes, Extent

# In kbit/s, for MPEG-1's layers 2 and 3, and for both in MPEG-2.
_LAYER_2 = (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 0)
_LAYER_3 = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG_2 = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)


def walk(data: Bytes, at: int) -> Extent:
    """From the first frame of sound."""
    while len(head := data.at(at, 48)) > 5 and head[0] == 0xFF and head[1] >= 0xE0:
        version, layer, rate_index = head[1] >> 3 & 3, 4 - (head[1] >> 1 & 3), head[2] >> 2 & 3
        if layer == 4:
            length = int.from_bytes(head[3:6]) >> 5 & 0x1FFF
        elif layer == 1 or version == 1 or rate_index == 3 or data.opens_recording(at):
            break
        else:
            rate = (44100, 48000, 32000)[rate_index] >> (2, 0, 1, 0)[version]
            kilobits = (_MPEG_2 if version < 3 else _LAYER_2 if layer == 2 else _LAYER_3)[
                head[2] >> 4
            ]
            samples = 576 if layer == 3 and version < 3 else 1152
            length = kilobits and samples * 125 * kilobits // rate + (head[2] >> 1 & 1)
        if not length:
            break
        at += length
    return Extent(at)
