"""The optional denoiser after a method: DeepFilterNet3, by Hendrik Schröter and others.

The architecture and the base weights are theirs. Start reading at denoiser.py.
"""
