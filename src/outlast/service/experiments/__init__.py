"""Experiments and their revisions."""
