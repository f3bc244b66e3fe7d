"""The LV2 and LADSPA plugin, generated from the same kernels. Start reading at `build.py`."""
