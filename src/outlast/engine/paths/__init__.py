"""Degradation path models, shared by every method that fits one."""
