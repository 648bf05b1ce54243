"""Submitting analyses, and their records."""
