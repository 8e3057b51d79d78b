"""Replies as tables, and tables as CSV files and workbooks."""
