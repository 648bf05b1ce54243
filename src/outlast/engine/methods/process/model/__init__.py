"""What a process is: its increments, its mean curve and its parameters."""
