"""The `lanes` of the layers that multiply most: one register of AVX-512, or several smaller."""

from livederev.dsp import lanes

WIDTH = 16

load, store, everywhere, maximum, _ = lanes.of_width(WIDTH)
