"""The likelihood of a process, and its maximum."""
