"""Whether a process suits its readings."""
