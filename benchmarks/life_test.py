"""The cost of one bootstrap replicate of a life test, beside R's survreg doing the same work.

    python -m benchmarks.life_test [LIFETIMES.csv]

The file holds right-censored lifetimes under `temperature`; the default is Device-A. Both sides
simulate a censored test, refit it, and find B10 life at 10 °C with its standard error.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path

from outlast.engine import runner
from tests.support import SHARED, analyse, load

DEVICE_A = SHARED / "data" / "life_device_a.csv"
DEFINITION = {"stresses": {"temperature": "celsius"}, "use_condition": {"temperature": 10}}
REPLICATES, R_REPLICATES, ROUNDS = 10_000, 300, 3

SURVREG = """
library(survival)
given <- commandArgs(TRUE)
rows <- read.csv(given[1])
rows <- rows[rep(seq_len(nrow(rows)), rows$count), ]
rows$x <- 11604.518 / (rows$temperature + 273.15)
end <- ave(ifelse(rows$status == "censored", rows$time, 0), rows$temperature, FUN = max)
end[end == 0] <- Inf
fit <- survreg(Surv(time, status == "failed") ~ x, rows, dist = given[2])
use <- c(1, 11604.518 / 283.15)
z <- qsurvreg(0.1, 0, 1, if (given[2] == "weibull") "extreme" else "gaussian")
x <- rows$x
start <- c(coef(fit), log(fit$scale))
replicate_once <- function() {
  life <- rsurvreg(length(x), fit$linear.predictors, fit$scale, given[2])
  again <- survreg(Surv(pmin(life, end), life <= end) ~ x, dist = given[2], init = start)
  slope <- c(use, z * again$scale)
  c(sum(use * coef(again)) + z * again$scale, sqrt(slope %*% again$var %*% slope))
}
invisible(replicate(20, replicate_once()))
count <- as.integer(given[3])
cat(min(replicate(as.integer(given[4]), sum(system.time(replicate(count, replicate_once()))[1:2]))) / count)
"""


def outlast_seconds(path: Path, distribution: str) -> float:
    """Processor time from the request to the result, over the number of replicates."""
    data, rounds = load(path, DEFINITION), []
    request = {
        "model": {"distribution": distribution},
        "quantiles": [0.1],
        "interval": {"replicates": REPLICATES},
    }
    for _ in range(ROUNDS):
        began = time.process_time()
        runner.conclude(analyse(data, method="life_test", **request))
        rounds.append(time.process_time() - began)
    return min(rounds) / REPLICATES


def survreg_seconds(path: Path, distribution: str) -> float:
    command = ["Rscript", "-", str(path), distribution, str(R_REPLICATES), str(ROUNDS)]
    return float(subprocess.run(command, input=SURVREG, capture_output=True, text=True, check=True).stdout)


def main() -> None:
    path = Path(sys.argv[1]) if len(sys.argv) > 1 else DEVICE_A
    if not path.exists() or not shutil.which("Rscript"):
        sys.exit(f"This benchmark needs Rscript and {path}.")
    print(f"Bootstrap of {path.name}: processor time per replicate, best of {ROUNDS} rounds")
    for distribution in ("lognormal", "weibull"):
        ours, theirs = outlast_seconds(path, distribution), survreg_seconds(path, distribution)
        print(
            f"{distribution:10} Outlast {1e6 * ours:6.1f} µs   survreg {1e6 * theirs:7.1f} µs   "
            f"{theirs / ours:.1f}x"
        )


if __name__ == "__main__":
    main()
