"""What goes into the engine and what comes out, the same for every method."""
