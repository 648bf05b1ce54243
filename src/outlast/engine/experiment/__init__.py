"""What was tested: an experiment's definition, its data and their units."""
