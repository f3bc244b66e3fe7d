"""What we know of each format ourselves, without FFmpeg.

A new one gets a row in `containers` to be written, and a walker in `walkers` to be accounted for.
"""
