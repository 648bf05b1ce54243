"""Metropolis–Hastings, with independent proposals that are fitted to the posterior."""
