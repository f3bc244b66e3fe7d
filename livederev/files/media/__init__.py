"""Every format but plain WAV, through PyAV. It is slow to load, so import this only when needed.

In: framing, survey, decoding, timeline. Out: encoding, muxing. `library` opens files for both.
"""
