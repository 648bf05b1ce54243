"""Claims work, runs the engine and stores what it returns."""
