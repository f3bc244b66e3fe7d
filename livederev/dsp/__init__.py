"""The signal path: the framing that the methods share, and a folder for each of them.

Arrays in, arrays out: no file, device or terminal. channel.py puts the stages in order.
"""
