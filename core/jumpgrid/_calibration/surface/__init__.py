"""Fitting a local vol or a leverage under jumps, expiry by expiry, on the forward sweep."""
