"""From a process to the time at which a path first reaches the threshold."""
