"""From a fit to lives, intervals and warnings, written once for every method."""
