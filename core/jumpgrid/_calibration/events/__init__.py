"""Fitting the sizes of jumps on known dates, and noticing one that is missing."""
