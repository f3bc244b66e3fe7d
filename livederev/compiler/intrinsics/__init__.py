"""Teaches numba the kernels' own types and vector operations. Importing this registers them."""

from livederev.compiler.intrinsics import arrays, dot, lanes, packed, quads

__all__ = ["arrays", "dot", "lanes", "packed", "quads"]
