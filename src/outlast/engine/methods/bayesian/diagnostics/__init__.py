"""Whether the chains converged, the model fits and the priors matter."""
