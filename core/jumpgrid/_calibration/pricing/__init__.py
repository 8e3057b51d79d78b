"""Prices of the quotes from the PIDE solver: through the batch, and faster for a whole chain under one model."""
