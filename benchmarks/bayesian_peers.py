"""The ISO 10995 model under NUTS. `benchmarks.bayesian` runs this file with the Python that has the peers.

    python bayesian_peers.py PEER FORM READINGS.csv DRAWS.npz

Both forms have centred predictors and start near the posterior. `usual` has non-centred random effects.
`tuned` is the fastest form found for these data: its coordinates are each disc's own start and its own rise at
the middle of the test. Compile time is left out, and warm-up is counted.
"""

import sys
import time

import numpy as np

CHAINS, WARM_UP, DRAWS = 4, 400, 1000
VAGUE, SPREAD = 31.6228, 2.5
MIDDLE = np.log(1000.0)
NAMES = (
    "intercept",
    "log_rate",
    "exponent",
    "acceleration.temperature",
    "acceleration.humidity",
    "sd.intercept",
    "sd.exponent",
    "corr.intercept:exponent",
    "sd.error",
)
# Near the posterior, so that no peer spends its warm-up on finding it.
START = {
    "fixed": np.array([2.86, 0.5, 0.8, 0.63, 2.7]),
    "sd": np.array([0.43, 0.027]),
    "share": 0.15,
    "error": 0.24,
}


class Discs:
    def __init__(self, path):
        table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2, 3, 4)).reshape(-1, 5, 4)
        x = np.column_stack((-11604.518 / (table[:, 0, 0] + 273.15), np.log(table[:, 0, 1])))
        self.mean_x, self.x = x.mean(axis=0), x - x.mean(axis=0)
        self.first, self.later = np.log(table[:, 0, 3]), np.log(table[:, 1:, 3])
        self.log_time = np.log(table[:, 1:, 2]) - MIDDLE

    def log_rate(self, fixed):
        return fixed[1] - MIDDLE * fixed[2] - self.mean_x[0] * fixed[3] - self.mean_x[1] * fixed[4]

    def log_density(self, math, form, fixed, sd, share, error, own):
        """All but the priors of `sd`, `share` and `error`. `share` is (correlation + 1) / 2."""
        correlation = 2 * share - 1
        rest = math.sqrt(1 - correlation**2)
        mean_rise = fixed[1] + self.x[:, 0] * fixed[3] + self.x[:, 1] * fixed[4]
        if form == "tuned":
            start, rise = own[0], own[1]
            one = (start - fixed[0]) / sd[0]
            other = ((rise - mean_rise) / (MIDDLE * sd[1]) - correlation * one) / rest
            log_density = -len(self.x) * math.log(sd[0] * sd[1] * rest)
        else:
            one, other, log_density = own[0], own[1], 0.0
            start = fixed[0] + sd[0] * one
            rise = mean_rise + MIDDLE * sd[1] * (correlation * one + rest * other)
        exponent = fixed[2] + (rise - mean_rise) / MIDDLE
        path = start[:, None] + math.exp(rise[:, None] + exponent[:, None] * self.log_time)
        squares = ((self.first - start) ** 2).sum() + ((self.later - path) ** 2).sum()
        log_density -= squares / (2 * error**2) + (self.first.size + self.later.size) * math.log(error)
        vague = (fixed[0] ** 2 + self.log_rate(fixed) ** 2 + (fixed[2:] ** 2).sum()) / VAGUE**2
        return log_density - ((one**2).sum() + (other**2).sum() + vague) / 2

    def start(self, form):
        own = np.array([self.first, np.log(np.maximum(self.later[:, 2] - self.first, 0.2))])
        return START | {"own": own if form == "tuned" else np.zeros_like(own)}

    def reported(self, draws):
        """Chains × draws of each of `NAMES`."""
        fixed, sd = (np.moveaxis(np.asarray(draws[name]), -1, 0) for name in ("fixed", "sd"))
        columns = (fixed[0], self.log_rate(fixed), *fixed[2:], *sd, 2 * draws["share"] - 1, draws["error"])
        return dict(zip(NAMES, map(np.asarray, columns), strict=True))


def with_nutpie(discs, form):
    import nutpie
    import pymc as pm

    with pm.Model() as model:
        values = (
            pm.Flat("fixed", shape=5),
            pm.HalfCauchy("sd", SPREAD, shape=2),
            pm.Beta("share", 2, 2),
            pm.Gamma("error", 0.01, 0.01),
            pm.Flat("own", shape=(2, len(discs.x))),
        )
        pm.Potential("rest", discs.log_density(pm.math, form, *values))
    compiled = nutpie.compile_pymc_model(model, initial_points=discs.start(form), jitter_rvs=set())

    def sample(seed):
        options = {"chains": CHAINS, "tune": WARM_UP, "draws": DRAWS, "cores": 1, "progress_bar": False}
        posterior = nutpie.sample(compiled, seed=seed, save_warmup=False, **options).posterior
        return {name: posterior[name].values for name in START}

    return sample


def with_numpyro(discs, form):
    import jax
    import numpyro
    from numpyro import distributions, infer

    numpyro.enable_x64()

    def model():
        def flat(name, shape):
            return numpyro.sample(
                name, distributions.ImproperUniform(distributions.constraints.real, (), shape)
            )

        values = (
            flat("fixed", (5,)),
            numpyro.sample("sd", distributions.HalfCauchy(np.full(2, SPREAD))),
            numpyro.sample("share", distributions.Beta(2.0, 2.0)),
            numpyro.sample("error", distributions.Gamma(0.01, 0.01)),
            flat("own", (2, len(discs.x))),
        )
        numpyro.factor("rest", discs.log_density(jax.numpy, form, *values))

    # One compiled function for the whole chain, so that later calls compile nothing.
    @jax.jit
    def chain(key):
        kernel = infer.NUTS(model, init_strategy=infer.init_to_value(values=discs.start(form)))
        run = infer.MCMC(kernel, num_warmup=WARM_UP, num_samples=DRAWS, progress_bar=False)
        run.run(key)
        return {name: run.get_samples()[name] for name in START}

    compiled = chain.lower(jax.random.key(0)).compile()

    def sample(seed):
        chains = [compiled(key) for key in jax.random.split(jax.random.key(seed), CHAINS)]
        return {name: np.array([each[name] for each in chains]) for name in START}

    return sample


PEERS = {"nutpie": with_nutpie, "numpyro": with_numpyro}
FORMS = ("usual", "tuned")
SEEDS = (1, 2, 3)

if __name__ == "__main__":
    peer, form, readings, target = sys.argv[1:]
    discs = Discs(readings)
    sample, runs = PEERS[peer](discs, form), []
    for seed in SEEDS:
        began = time.process_time()
        draws = sample(seed)
        runs.append({"seconds": time.process_time() - began, **discs.reported(draws)})
    np.savez(target, **{name: np.array([run[name] for run in runs]) for name in runs[0]})
