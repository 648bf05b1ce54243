"""What the standards prescribe, for planning a test."""
