"""Tables as people save them, read into request bodies.

`files` finds the cells, `table` the header and the columns, `numbers`, `dates` and `symbols` what the cells say.
`chain` makes quotes of a table, and `positions` a batch. What can be read in two ways is refused, with the flag that
settles it; what is inferred or left out is told in the table's notes.
"""
