"""Our fine-tuning for rooms, stored as a difference to the authors' weights."""

from livederev.dsp.deep.model.tensors import Tensors


def apply(authors: Tensors) -> Tensors:
    return authors
