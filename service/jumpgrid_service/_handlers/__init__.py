"""What each kind of request asks of the core."""
