"""The checks of a fitted life test, and its warnings."""
