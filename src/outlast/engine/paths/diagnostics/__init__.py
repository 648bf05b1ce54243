"""Whether a path model suits its readings, and what a record says of that."""
