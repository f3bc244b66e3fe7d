"""The Fourier transform of real frames, as kernels.

NumPy's spends two thirds of its time on getting in and out, and far more when the caches are cold,
as they are in an audio callback. A frame of 2M samples is transformed as M complex ones, in passes
of constant geometry (Pease): each is one long loop, and one permutation at the end sorts the bins.
"""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.jit import Doubles, Integers, Spectra, kernel

_RADICES = (4, 2, 3, 5)
_SIN_60 = math.sin(math.pi / 3)
_COS_72, _SIN_72 = math.cos(2 * math.pi / 5), math.sin(2 * math.pi / 5)
_COS_144, _SIN_144 = math.cos(4 * math.pi / 5), math.sin(4 * math.pi / 5)


class Plan(NamedTuple):
    radices: Integers  # (passes,), whose product is M
    twiddles: Spectra  # (passes, M): what each pass multiplies its results by
    places: Integers  # (M,): where the last pass leaves each bin
    turns: Spectra  # (M,): -i exp(-i pi k / M), which parts the even samples' bins from the odd's
    work: Spectra  # (2, M)


def size_for(length: int) -> int:
    """The smallest size from `length` up that is even and has no prime factor above 5."""
    size = length + length % 2
    while 30**20 % size:
        size += 2
    return size


def create(size: int) -> Plan:
    half = size // 2
    radices: list[int] = []
    for radix in _RADICES:
        while half // math.prod(radices) % radix == 0:
            radices.append(radix)
    index = np.arange(half)
    twiddles, places = np.zeros((len(radices), half), np.complex128), np.zeros(half, np.int64)
    done = 1  # how many shorter transforms the earlier passes have split it into
    for row, radix in zip(twiddles, radices, strict=True):
        row[:] = np.exp(-2j * np.pi * (index % radix) * (index // (radix * done)) * done / half)
        places = places * radix + index // done % radix
        done *= radix
    turns = -1j * np.exp(-1j * np.pi * index / half)
    return Plan(np.array(radices, np.int64), twiddles, places, turns, np.zeros((2, half), complex))


@kernel
def forward(plan: Plan, frame: Doubles, spectrum: Spectra) -> None:
    """spectrum[k] = sum over t of frame[t] exp(-i pi k t / M)

    frame : (2M,).  spectrum : (M + 1,).
    """
    half, packed = len(plan.places), plan.work[0]
    for t in range(half):
        packed[t] = complex(frame[2 * t], frame[2 * t + 1])
    bins = plan.work[_transform(plan)]
    spectrum[0], spectrum[half] = bins[0].real + bins[0].imag, bins[0].real - bins[0].imag
    for k in range(1, half // 2 + 1):
        low, high = bins[plan.places[k]], bins[plan.places[half - k]].conjugate()
        even, odd = low + high, (low - high) * plan.turns[k]
        spectrum[k] = _scaled(even + odd, 0.5)
        spectrum[half - k] = _scaled(even - odd, 0.5).conjugate()


@kernel
def inverse(plan: Plan, spectrum: Spectra, frame: Doubles) -> None:
    """Undo `forward`. The first and last bins' imaginary parts are ignored."""
    half, packed = len(plan.places), plan.work[0]
    # Conjugated, so that the same passes serve.
    first, last = spectrum[0].real, spectrum[half].real
    packed[0] = complex(first + last, last - first)
    for k in range(1, half // 2 + 1):
        low, high = spectrum[k].conjugate(), spectrum[half - k]
        even, odd = low + high, (low - high) * plan.turns[k]
        packed[k], packed[half - k] = even + odd, (even - odd).conjugate()
    samples, scale = plan.work[_transform(plan)], 0.5 / half
    for t in range(half):
        pair = samples[plan.places[t]]
        frame[2 * t], frame[2 * t + 1] = scale * pair.real, -scale * pair.imag


@kernel
def _transform(plan: Plan) -> int:
    """Transform work[0], and return the row of `work` that holds the unsorted bins.

        y[r j + p] = twiddle[r j + p] * sum over q of x[j + q M / r] exp(-2 pi i p q / r)

    is each pass, where r is its radix.
    """
    x, y = plan.work[0], plan.work[1]
    for n, radix in enumerate(plan.radices):
        if radix == 4:
            _pass_of_4(x, plan.twiddles[n], y)
        elif radix == 2:
            _pass_of_2(x, plan.twiddles[n], y)
        elif radix == 3:
            _pass_of_3(x, plan.twiddles[n], y)
        else:
            _pass_of_5(x, plan.twiddles[n], y)
        x, y = y, x
    return len(plan.radices) % 2


@kernel
def _pass_of_2(x: Spectra, twiddle: Spectra, y: Spectra) -> None:
    step = len(x) // 2
    for j in range(step):
        a, b = x[j], x[j + step]
        y[2 * j], y[2 * j + 1] = a + b, (a - b) * twiddle[2 * j + 1]


@kernel
def _pass_of_3(x: Spectra, twiddle: Spectra, y: Spectra) -> None:
    step = len(x) // 3
    for j in range(step):
        a, b, c = x[j], x[j + step], x[j + 2 * step]
        middle, side = a - _scaled(b + c, 0.5), _turned(_scaled(b - c, _SIN_60))
        y[3 * j] = a + b + c
        y[3 * j + 1] = (middle + side) * twiddle[3 * j + 1]
        y[3 * j + 2] = (middle - side) * twiddle[3 * j + 2]


@kernel
def _pass_of_4(x: Spectra, twiddle: Spectra, y: Spectra) -> None:
    step = len(x) // 4
    for j in range(step):
        a, b, c, d = x[j], x[j + step], x[j + 2 * step], x[j + 3 * step]
        side = _turned(b - d)
        y[4 * j] = (a + c) + (b + d)
        y[4 * j + 1] = ((a - c) + side) * twiddle[4 * j + 1]
        y[4 * j + 2] = ((a + c) - (b + d)) * twiddle[4 * j + 2]
        y[4 * j + 3] = ((a - c) - side) * twiddle[4 * j + 3]


@kernel
def _pass_of_5(x: Spectra, twiddle: Spectra, y: Spectra) -> None:
    step = len(x) // 5
    for j in range(step):
        a, b, c, d, e = x[j], x[j + step], x[j + 2 * step], x[j + 3 * step], x[j + 4 * step]
        near = a + _scaled(b + e, _COS_72) + _scaled(c + d, _COS_144)
        far = a + _scaled(b + e, _COS_144) + _scaled(c + d, _COS_72)
        near_side = _turned(_scaled(b - e, _SIN_72) + _scaled(c - d, _SIN_144))
        far_side = _turned(_scaled(b - e, _SIN_144) - _scaled(c - d, _SIN_72))
        y[5 * j] = a + (b + e) + (c + d)
        y[5 * j + 1] = (near + near_side) * twiddle[5 * j + 1]
        y[5 * j + 2] = (far + far_side) * twiddle[5 * j + 2]
        y[5 * j + 3] = (far - far_side) * twiddle[5 * j + 3]
        y[5 * j + 4] = (near - near_side) * twiddle[5 * j + 4]


@kernel
def _scaled(z: complex, factor: float) -> complex:
    """factor * z, in two products where numba would make four."""
    return complex(factor * z.real, factor * z.imag)


@kernel
def _turned(z: complex) -> complex:
    """-i z"""
    return complex(z.imag, -z.real)
