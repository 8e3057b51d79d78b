"""Any table: its cells, its header, and the numbers and dates in it. Nothing here knows of options."""
