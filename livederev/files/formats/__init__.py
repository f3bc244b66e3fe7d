"""What we know of each format ourselves, without FFmpeg.

A new one gets a row in `containers` to be written, and a module that `walkers` names to be
accounted for.
"""
