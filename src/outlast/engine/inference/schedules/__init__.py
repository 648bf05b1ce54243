"""What follows from any fit where stress changes with time."""
