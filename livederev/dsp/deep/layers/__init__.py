"""The network's layer types, each with its weights in the layout that its kernel reads.

Activations are float32, and channels are their last axis. No kernel checks a shape.
"""
