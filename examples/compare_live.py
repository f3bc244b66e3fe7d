"""Hear your microphone with and without its room in turn, on headphones:

python compare_live.py [SECONDS_EACH]
"""

import sys

from livederev import LiveStream

seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 5

with LiveStream() as stream:
    for bypass in (True, False, True, False):
        stream.processor.bypass = bypass
        print("with the room" if bypass else "without it", flush=True)
        stream.wait(seconds)
    print(f"delay about {stream.status.delay_ms:.0f} ms, dropouts {stream.status.dropouts}")
