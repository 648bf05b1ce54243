"""Stress that changes with time: an experiment's schedules."""
