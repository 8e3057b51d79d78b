"""Fitting a few parameters: the search, and the Fourier prices that guide it."""
