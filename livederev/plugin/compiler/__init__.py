"""From the kernels to a library for any system, with nothing of Python left in it."""
