"""How wrong is it, and is that enough? Grids are refined until the error budget is within the tolerance."""
