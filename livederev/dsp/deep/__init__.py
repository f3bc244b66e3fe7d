"""The optional denoiser after a method: DeepFilterNet3, by Hendrik Schröter and others.

The model and its runtime are theirs. This folder only fits them into our stream; see denoiser.py.
"""
