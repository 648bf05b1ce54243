"""What the two standards for optical discs share: their model, their discs and their tables."""
