"""How wrong is it, and is that enough? Grids are refined until the error estimate is within the tolerance."""
