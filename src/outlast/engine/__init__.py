"""Statistics: arrays and plain typed values in, results out. `runner` is the way in."""
