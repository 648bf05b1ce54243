"""The models that the automatic choice passed over, and that the readings do not rule out."""
