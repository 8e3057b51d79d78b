"""How kernels become machine code, and how that code is kept and shipped.

Numba has no public way to do much of this, so pyproject.toml caps its version.
"""
