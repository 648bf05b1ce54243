"""Path models with priors, by Markov chain Monte Carlo."""
