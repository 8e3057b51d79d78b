"""What has been released, and the tests that hold later versions to it."""
