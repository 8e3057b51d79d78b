"""What quotes and positions share: headings, symbols, when a table was made and when its contracts settle."""
