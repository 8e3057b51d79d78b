"""Jump laws: each one is its Lévy density."""
