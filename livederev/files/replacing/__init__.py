"""Puts an output in place, whole or not at all.

It is written to a `scratch` file, takes the `attributes` of any file that it replaces, and is
renamed to its `target`. In place, the `original` must be unchanged and have no writer.
"""
