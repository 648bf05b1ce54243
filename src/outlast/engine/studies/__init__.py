"""Analyses of other analyses. They work with every method and know none by name."""
