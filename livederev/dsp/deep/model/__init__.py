"""From a model file to named tensors: finding it, reading it, and adding our adapter."""
