"""Averaging across frequency."""

from typing import Any

from numpy.typing import NDArray

from livederev.dsp.kernel import kernel


@kernel
def moving_mean(x: NDArray[Any], radius: int, out: NDArray[Any]) -> None:
    """out[k] = mean(x[k - radius .. k + radius]), over those that exist.

    x, out : (n,), n > 2 * radius, and not the same array. A running sum would be cheaper, but
    it does not vectorise and it loses quiet bins to the rounding of loud ones.
    """
    size = len(x)
    for k in range(size):
        out[k] = x[k]
    for shift in range(1, radius + 1):
        x_above, out_above = x[shift:], out[shift:]
        for k in range(size - shift):
            out[k] += x_above[k]
        for k in range(size - shift):
            out_above[k] += x[k]
    middle, share = out[radius : size - radius], x.dtype.type(1 / (2 * radius + 1))
    for k in range(len(middle)):
        middle[k] *= share
    for k in range(radius):
        out[k] /= radius + 1 + k
        out[size - 1 - k] /= radius + 1 + k
