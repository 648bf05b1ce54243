"""Estimates of a path model, by Lindstrom–Bates or by the exact likelihood, from automatic starts."""
