"""A chamber logger's file, or a table of steps, as a schedule. `reading.read_schedule` is the way in."""
