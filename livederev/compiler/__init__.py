"""From the kernels to machine code: `frontend` gives LLVM IR, and `backend` an object file.

A wheel's build runs it ahead of time, and a checkout just in time. An installed wheel imports
only `sources`, which needs no numba.
"""
