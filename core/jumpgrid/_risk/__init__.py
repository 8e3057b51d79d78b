"""How does it move? Greeks and scenarios, on the grids of the price."""
