"""The schemes of the paper itself, off the default path."""
