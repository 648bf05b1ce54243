"""Maximum likelihood for many censored samples at once."""
