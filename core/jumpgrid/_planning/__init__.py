"""On which grids? A family of grids follows from the problem alone, never from the clock or the cache."""
