"""Classical accelerated life tests, on failure times with any censoring."""
