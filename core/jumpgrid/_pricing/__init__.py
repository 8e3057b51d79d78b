"""One option, or a book: the entry points, the sharing of solves, and the results."""
