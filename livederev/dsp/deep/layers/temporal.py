"""A causal convolution over time in two groups, and a 1x1 convolution after it.

It is kept as running sums, of what the frames so far add to each frame to come. So no input is
stored, and none is read twice.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.deep.layers import dense
from livederev.dsp.kernel import Doubles, Singles, flat, kernel
from livederev.dsp.packed import Packed

GROUPS = 2


class Group(NamedTuple):
    layer: Packed[dense.Dense]  # its outputs are by lag, and then by channel


class Temporal(NamedTuple):
    groups: Packed[Group]
    pointwise: Packed[dense.Dense]


class State(NamedTuple):
    sums: Singles  # (GROUPS, bins, a group's padded outputs)
    added: Singles  # scratch, like one group's sums
    due: Singles  # (bins, outputs) scratch


def create(grouped: Doubles, weight: Doubles, bias: Doubles) -> Packed[Temporal]:
    """grouped : (outputs, channels / GROUPS, frames, 1).  weight : (outputs, outputs, 1, 1)."""
    inputs, groups = grouped.shape[1], []
    for group in np.split(grouped, GROUPS):
        matrix = group[:, :, ::-1, 0].transpose(1, 2, 0).reshape(inputs, -1)
        groups.append(Group(dense.create(matrix, 0 * matrix[0], GROUPS * inputs, relu=False)))
    return Packed([Temporal(Packed(groups), dense.create(weight[:, :, 0, 0].T, bias, len(bias)))])


def create_state(bins: int, outputs: int, frames: int) -> Packed[State]:
    sums = np.zeros((GROUPS, bins, dense.padded(frames * outputs // GROUPS)), np.float32)
    return Packed([State(sums, sums[0], np.zeros((bins, outputs), np.float32))])


@kernel
def apply(layer: Packed[Temporal], x: Singles, state: Packed[State], y: Singles) -> None:
    """With c running over the channels of o's group:

        u[f, o] = sum over c, j of grouped[o, c, -1 - j] * x[t - j][f, c]
        y[f]    = relu(bias + weight @ u[f])

    x : (bins, channels), frame t.  y : (bins, outputs padded to a tile).
    """
    (groups, pointwise), (sums, added, due) = layer[0], state[0]
    inputs, outputs = x.shape[1] // GROUPS, due.shape[1] // GROUPS
    for g in range(GROUPS):
        dense.apply(groups[g].layer, flat(x)[g * inputs :], added)
        for f in range(len(due)):
            row, later = sums[g, f], sums[g, f, outputs:]
            for i in range(len(later)):
                added[f, i] += later[i]
            for i in range(len(row)):
                row[i] = added[f, i]
            for o in range(outputs):
                due[f, g * outputs + o] = added[f, o]
    dense.apply(pointwise, flat(due), y)
