"""Ahead-of-time compilation: from the kernels to libraries for any system, with no Python left."""
