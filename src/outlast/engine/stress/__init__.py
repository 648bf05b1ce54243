"""How stress speeds up ageing, at one condition and over conditions that change."""
