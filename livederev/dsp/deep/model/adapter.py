"""Our fine-tuning of DeepFilterNet3, kept as a difference to its authors' weights.

adapter.npz is written by `python -m training`. For each tensor that training changed, it holds
the difference as int8 under the tensor's name, and the quantisation step under `NAME.step`.
"""

from importlib import resources

import numpy as np

from livederev.dsp.deep.model.tensors import Tensors

FILE = "adapter.npz"
STEP_SUFFIX = ".step"
# A gain of -28 dB, chosen with the adapter. A higher knee leaves less noise, but harms a dry voice.
POST_FILTER_KNEE = 0.04


def apply(authors: Tensors) -> Tensors:
    """Return the fine-tuned tensors: new float32 arrays, of the same names and shapes."""
    tuned = {name: np.array(tensor, np.float32) for name, tensor in authors.items()}
    resource = resources.files(__package__) / FILE
    with resource.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        for name in tuned.keys() & stored.files:
            tuned[name] += stored[name] * stored[name + STEP_SUFFIX]
    return tuned
