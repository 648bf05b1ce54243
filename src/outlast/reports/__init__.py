"""Plots as SVG, and the HTML report of a record. Written once, for every method."""
