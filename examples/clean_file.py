"""Clean a whole recording and score it:  python clean_file.py talk.wav dry.wav"""

import sys

import soundfile

from livederev import dereverberate, score

audio, rate = soundfile.read(sys.argv[1])
clean = dereverberate(audio, rate)
soundfile.write(sys.argv[2], clean, rate)
print(f"SRMR {score(audio, rate)['srmr']:.2f} -> {score(clean, rate)['srmr']:.2f}")
