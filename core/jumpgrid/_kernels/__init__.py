"""Compiled loops. They know arrays, not finance."""
