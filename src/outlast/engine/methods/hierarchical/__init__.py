"""Path models with random effects, fitted by likelihood."""
