"""What the sync and async clients share."""
