"""A table of positions, made into the body of /price/batch. `book.read_positions` is the way in."""
