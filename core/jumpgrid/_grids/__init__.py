"""Grids in space, variance and time. They know no finance."""
