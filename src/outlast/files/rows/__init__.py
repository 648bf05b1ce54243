"""From a table to readings or lifetimes, in the experiment's units."""
