"""The posterior: its coordinates, its density, its mode and its draws."""
