"""The families of priors, the ranges that they must respect, and the defaults."""
