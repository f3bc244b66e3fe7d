"""Python's end of the signal path: it feeds blocks to the compiled kernels.

`signal_path` makes each `Call`, `entries` lists what may be called, and `choice` decides between
the wheel's library and the JIT.
"""
