"""What the bytes of a request mean, and how a reply is written."""
