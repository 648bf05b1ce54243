"""Path models with priors, by Markov chain Monte Carlo."""

from outlast.engine.methods.bayesian.fit import BayesianFit

__all__ = ["BayesianFit"]
