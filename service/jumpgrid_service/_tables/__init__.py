"""Tables as people save them, read into request bodies.

`reading` finds the cells of any table and what they say. `terms` holds what quotes and positions share. `quotes` makes
the body of /calibrate, and `positions` that of /price/batch. What can be read in two ways is refused, with the flag
that settles it; what is inferred or left out is told in the table's notes.
"""
