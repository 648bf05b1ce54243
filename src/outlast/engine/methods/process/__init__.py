"""Stochastic processes: degradation whose noise accumulates."""
