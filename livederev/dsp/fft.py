"""The Fourier transform of real frames, as kernels.

NumPy's spends two thirds of its time on getting in and out, and far more when the caches are cold,
as they are in an audio callback. A frame of 2M samples is transformed as M complex ones, in passes
of constant geometry (Pease): each is one long loop, and one permutation at the end sorts the bins.
The loops take QUAD numbers at a time, and may run past their end into spare room.
"""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.kernel import Doubles, Integers, Spectra, aligned_zeros, kernel
from livederev.dsp.quads import (
    QUAD,
    Quad,
    gather,
    load,
    store,
    store_interleaved,
    stretched,
    swapped,
)

_RADICES = (4, 2, 3, 5, 7)
_SPARE = QUAD * max(_RADICES)  # a pass stores that many at a time, whatever is left to do
_LEAST_SIZE = 4 * QUAD  # so that a quad which starts below the middle bin ends below the last
_SIN_60 = math.sin(math.pi / 3)
_COS_72, _SIN_72 = math.cos(2 * math.pi / 5), math.sin(2 * math.pi / 5)
_COS_144, _SIN_144 = math.cos(4 * math.pi / 5), math.sin(4 * math.pi / 5)
_COS_SEVENTHS, _SIN_SEVENTHS = (f(2 * np.pi / 7 * np.arange(10)) for f in (np.cos, np.sin))


class Plan(NamedTuple):
    radices: Integers  # (passes,), whose product is M
    twiddles: Spectra  # (passes, M + spare): at j + p M / r, the factor of a pass's result r j + p
    places: Integers  # (M,): where the last pass leaves each bin
    turns: Spectra  # (M,): -i exp(-i pi k / M), which parts the even samples' bins from the odd's
    work: Spectra  # (2, M + spare)


def size_for(length: int, max_radix: int = 5) -> int:
    """The smallest size from `length` up that is even, and has no prime factor over `max_radix`.

    `create` takes it up to 7, whose pass is the slowest.
    """
    size = max(length + length % 2, _LEAST_SIZE)
    while math.factorial(max_radix) ** 20 % size:
        size += 2
    return size


def create(size: int) -> Plan:
    if size != size_for(size, max(_RADICES)):  # the kernels check no bound
        raise ValueError(f"there is no FFT of size {size}. Use size_for.")
    half = size // 2
    radices: list[int] = []
    for radix in _RADICES:
        while half // math.prod(radices) % radix == 0:
            radices.append(radix)
    index = np.arange(half)
    twiddles = aligned_zeros((len(radices), half + _SPARE), complex)
    places = np.zeros(half, np.int64)
    done = 1  # how many shorter transforms the earlier passes have split it into
    for row, radix in zip(twiddles, radices, strict=True):
        p, j = np.divmod(index, half // radix)
        row[:half] = np.exp(-2j * np.pi * p * (j // done) * done / half)
        places = places * radix + index // done % radix
        done *= radix
    turns = -1j * np.exp(-1j * np.pi * index / half)
    work = aligned_zeros((2, half + _SPARE), complex)
    return Plan(np.array(radices, np.int64), twiddles, places, turns, work)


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
    for k in range(1, half // 2 + 1, QUAD):
        low = gather(bins, plan.places, k, 1)
        high = _conjugate(gather(bins, plan.places, half - k, -1))
        even, odd = low + high, (low - high) * load(plan.turns, k, 1)
        store(spectrum, k, 1, _scaled(even + odd, 0.5))
        store(spectrum, half - k, -1, stretched(even - odd, 0.5, -0.5))


@kernel
def inverse(plan: Plan, spectrum: Spectra, frame: Doubles) -> None:
    """Undo `forward`. The first and last bins' imaginary parts are ignored."""
    half, packed = len(plan.places), plan.work[0]
    # Conjugated, so that the same passes serve.
    first, last = spectrum[0].real, spectrum[half].real
    packed[0] = complex(first + last, last - first)
    for k in range(1, half // 2 + 1, QUAD):
        low, high = _conjugate(load(spectrum, k, 1)), load(spectrum, half - k, -1)
        even, odd = low + high, (low - high) * load(plan.turns, k, 1)
        store(packed, k, 1, even + odd)
        store(packed, half - k, -1, _conjugate(even - odd))
    samples, scale = plan.work[_transform(plan)], 0.5 / half
    for t in range(half):
        pair = samples[np.uint64(plan.places[t])]
        frame[2 * t], frame[2 * t + 1] = scale * pair.real, -scale * pair.imag


@kernel
def _transform(plan: Plan) -> int:
    """Transform work[0], and return the row of `work` that holds the unsorted bins.

        y[r j + p] = twiddle[j + p M / r] * sum over q of x[j + q M / r] exp(-2 pi i p q / r)

    is each pass, where r is its radix and M / r its step.
    """
    x, y = plan.work[0], plan.work[1]
    for n, radix in enumerate(plan.radices):
        twiddle, step = plan.twiddles[n], len(plan.places) // radix
        if radix == 4:
            _pass_of_4(x, twiddle, step, y)
        elif radix == 2:
            _pass_of_2(x, twiddle, step, y)
        elif radix == 3:
            _pass_of_3(x, twiddle, step, y)
        elif radix == 5:
            _pass_of_5(x, twiddle, step, y)
        else:
            _pass_of_7(x, twiddle, step, y)
        x, y = y, x
    return len(plan.radices) % 2


@kernel
def _pass_of_2(x: Spectra, twiddle: Spectra, step: int, y: Spectra) -> None:
    for j in range(0, step, QUAD):
        a, b = load(x, j, 1), load(x, j + step, 1)
        store(y, 2 * j, 2, a + b)
        store(y, 2 * j + 1, 2, (a - b) * load(twiddle, j + step, 1))


@kernel
def _pass_of_3(x: Spectra, twiddle: Spectra, step: int, y: Spectra) -> None:
    for j in range(0, step, QUAD):
        a, b, c = load(x, j, 1), load(x, j + step, 1), load(x, j + 2 * step, 1)
        middle, side = a - _scaled(b + c, 0.5), _turned(_scaled(b - c, _SIN_60))
        store(y, 3 * j, 3, a + (b + c))
        store(y, 3 * j + 1, 3, (middle + side) * load(twiddle, j + step, 1))
        store(y, 3 * j + 2, 3, (middle - side) * load(twiddle, j + 2 * step, 1))


@kernel
def _pass_of_4(x: Spectra, twiddle: Spectra, step: int, y: Spectra) -> None:
    for j in range(0, step, QUAD):
        a, b = load(x, j, 1), load(x, j + step, 1)
        c, d = load(x, j + 2 * step, 1), load(x, j + 3 * step, 1)
        side = _turned(b - d)
        store_interleaved(
            y,
            4 * j,
            (a + c) + (b + d),
            ((a - c) + side) * load(twiddle, j + step, 1),
            ((a + c) - (b + d)) * load(twiddle, j + 2 * step, 1),
            ((a - c) - side) * load(twiddle, j + 3 * step, 1),
        )


@kernel
def _pass_of_5(x: Spectra, twiddle: Spectra, step: int, y: Spectra) -> None:
    for j in range(0, step, QUAD):
        a, b, c = load(x, j, 1), load(x, j + step, 1), load(x, j + 2 * step, 1)
        d, e = load(x, j + 3 * step, 1), load(x, j + 4 * step, 1)
        near = a + _scaled(b + e, _COS_72) + _scaled(c + d, _COS_144)
        far = a + _scaled(b + e, _COS_144) + _scaled(c + d, _COS_72)
        near_side = _turned(_scaled(b - e, _SIN_72) + _scaled(c - d, _SIN_144))
        far_side = _turned(_scaled(b - e, _SIN_144) - _scaled(c - d, _SIN_72))
        store(y, 5 * j, 5, a + (b + e) + (c + d))
        store(y, 5 * j + 1, 5, (near + near_side) * load(twiddle, j + step, 1))
        store(y, 5 * j + 2, 5, (far + far_side) * load(twiddle, j + 2 * step, 1))
        store(y, 5 * j + 3, 5, (far - far_side) * load(twiddle, j + 3 * step, 1))
        store(y, 5 * j + 4, 5, (near - near_side) * load(twiddle, j + 4 * step, 1))


@kernel
def _pass_of_7(x: Spectra, twiddle: Spectra, step: int, y: Spectra) -> None:
    for j in range(0, step, QUAD):
        for p in range(4):  # with 7 - p
            middle = load(x, j, 1)
            side = _scaled(middle, 0.0)
            for q in range(1, 4):
                a, b = load(x, j + q * step, 1), load(x, j + (7 - q) * step, 1)
                middle = middle + _scaled(a + b, _COS_SEVENTHS[p * q])
                side = side + _turned(_scaled(a - b, _SIN_SEVENTHS[p * q]))
            store(y, 7 * j + p, 7, (middle + side) * load(twiddle, j + p * step, 1))
            if p:
                store(y, 7 * j + 7 - p, 7, (middle - side) * load(twiddle, j + (7 - p) * step, 1))


@kernel
def _scaled(z: Quad, factor: float) -> Quad:
    return stretched(z, factor, factor)


@kernel
def _conjugate(z: Quad) -> Quad:
    return stretched(z, 1.0, -1.0)


@kernel
def _turned(z: Quad) -> Quad:
    """-i z"""
    return _conjugate(swapped(z))
