"""The plugins, which are the same kernels compiled for other hosts. Start reading at `build.py`."""
