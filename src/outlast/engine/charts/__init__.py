"""What to draw, as data. The service turns it into pictures."""
