"""From a path model to the time at which specimens reach the threshold."""
