"""Prices by methods that share nothing with the solver."""
