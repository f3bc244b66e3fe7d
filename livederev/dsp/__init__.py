"""The signal path: the framing that the methods share, a folder for each, and the denoiser.

Arrays in, arrays out: no file, device or terminal. path.py puts the stages in order.
"""
