"""Which model do the quotes imply? `api` has the entry points."""
