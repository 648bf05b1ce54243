"""A path's formula: parsed, differentiated, and run without a compile of its own."""
