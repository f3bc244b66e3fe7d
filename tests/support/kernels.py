"""What the kernels' oracles share."""

import numpy as np

from livederev.dsp.adaptive import frame


def mean_around(x, radius):
    return np.array([x[max(k - radius, 0) : k + radius + 1].mean() for k in range(len(x))])


def complex_noise(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def loaded(spectrum):
    result = frame.create(len(spectrum))
    frame.load(spectrum, 1.0, result)
    return result
