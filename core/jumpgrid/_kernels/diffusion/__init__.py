"""The diffusion step on one grid, in one factor and two, and its transpose."""
