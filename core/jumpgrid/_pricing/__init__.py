"""From a request to a result: grids, refinement, the error estimate and Greeks."""
