# Writes life_models.json: simulated life tests with modes, late entry and mixed populations, and their fits.
# From the repository's root:  Rscript tests/reference/life_models.R > tests/reference/life_models.json
library(survival)
set.seed(16)

heat <- function(celsius) 11604.518 / (celsius + 273.15)
use <- heat(55)
families <- list(
  lognormal = list(d = dlnorm, p = plnorm),
  weibull = list(
    d = function(t, m, s) dweibull(t, 1 / s, exp(m)),
    p = function(t, m, s, ...) pweibull(t, 1 / s, exp(m), ...)
  ),
  loglogistic = list(
    d = function(t, m, s) dlogis(log(t), m, s) / t,
    p = function(t, m, s, ...) plogis(log(t), m, s, ...)
  )
)
survives <- function(family, t, m, s) family$p(t, m, s, lower.tail = FALSE)

# Every third specimen is only inspected, every 250 hours, and the test ends at 2,000.
observed <- function(temperature, life, entry = 0, mode = NA) {
  rows <- data.frame(temperature, time = signif(life, 5), time_upper = NA, status = "failed", entry, mode)
  found <- seq_along(life) %% 3 == 0
  rows$time_upper[found] <- 250 * ceiling(life[found] / 250)
  rows$time[found] <- pmax(rows$time_upper - 250, rows$entry)[found]
  rows$status[found] <- "interval"
  rows[life > 2000, c("time", "time_upper", "status", "mode")] <- list(2000, NA, "censored", NA)
  rows[life > entry, ]
}
cells <- function(each) rep(c(100, 125, 150), each = each)
at <- function(celsius, life, energy) life * exp(energy * (heat(celsius) - heat(125)))

# S(t) and f(t) of the parameters `p`: ln life at 125 °C, energy, ln scale, logit share, weak shift, ln weak scale.
population <- function(family, p, x) {
  m <- p[1] + p[2] * (x - heat(125))
  share <- if (length(p) > 3) plogis(p[4]) else 0
  weak <- length(p) > 4
  list(
    S = function(t) (1 - share) * survives(family, t, m, exp(p[3])) +
      share * if (weak) survives(family, t, m + p[5], exp(p[6])) else 1,
    f = function(t) (1 - share) * family$d(t, m, exp(p[3])) +
      share * if (weak) family$d(t, m + p[5], exp(p[6])) else 0
  )
}
written_out <- function(rows, family, start) {
  cost <- function(p) {
    life <- population(family, p, heat(rows$temperature))
    chance <- ifelse(
      rows$status == "failed", life$f(pmax(rows$time, 1e-9)),
      life$S(rows$time) - ifelse(rows$status == "interval", life$S(rows$time_upper), 0)
    )
    -sum(log(chance / life$S(rows$entry)))
  }
  for (round in 1:4) start <- suppressWarnings(nlminb(start, cost, control = list(rel.tol = 1e-15))$par)
  list(p = start, log_likelihood = -cost(start), covariance = solve(optimHess(start, cost)))
}
# Lives in use, and their standard errors by the delta method. `survival` gives S(t) from all parameters.
lives <- function(survival, p, covariance, fractions) {
  log_life <- function(p, fraction) {
    uniroot(function(y) survival(p)(exp(y)) - 1 + fraction, c(-5, 25), tol = 1e-13)$root
  }
  errors <- sapply(fractions, function(fraction) {
    slope <- sapply(seq_along(p), function(i) {
      step <- 1e-5 * (seq_along(p) == i)
      (log_life(p + step, fraction) - log_life(p - step, fraction)) / 2e-5
    })
    sqrt(slope %*% covariance %*% slope)
  })
  list(fractions = fractions, log_life = sapply(fractions, log_life, p = p), log_life_errors = errors)
}
single <- function(rows, start, fractions) {
  list(rows = rows, fits = lapply(families, function(family) {
    fit <- written_out(rows, family, start)
    c(fit[1:2], lives(function(p) population(family, p, use)$S, fit$p, fit$covariance, fractions))
  }))
}
system_of <- function(fits, family, sizes) {
  owner <- rep(seq_along(fits), sizes)
  survival <- function(p) function(t) prod(sapply(split(p, owner), function(own) population(family, own, use)$S(t)))
  covariance <- matrix(0, length(owner), length(owner))
  for (i in seq_along(fits)) covariance[owner == i, owner == i] <- fits[[i]]$covariance
  p <- unlist(lapply(fits, `[[`, "p"), use.names = FALSE)
  c(
    list(modes = lapply(fits, `[`, 1:2), log_likelihood = sum(sapply(fits, `[[`, "log_likelihood"))),
    lives(survival, p, covariance, c(0.05, 0.5))
  )
}
censored_but_for <- function(rows, mode) {
  other <- !rows$mode %in% mode
  rows$time[other] <- rowMeans(rows[other, c("time", "time_upper")], na.rm = TRUE)
  rows[other, c("status", "time_upper")] <- list("censored", NA)
  rows
}
by_survreg <- function(rows, name) {
  lower <- ifelse(rows$time == 0, NA, rows$time)
  upper <- ifelse(rows$status == "failed", rows$time, rows$time_upper)
  x <- heat(rows$temperature) - heat(125)
  fit <- survreg(Surv(lower, upper, type = "interval2") ~ x, dist = name, control = list(rel.tolerance = 1e-13))
  list(p = unname(c(coef(fit), log(fit$scale))), log_likelihood = fit$loglik[2], covariance = vcov(fit))
}

celsius <- cells(40)
first <- at(celsius, 900, 0.5) * rlnorm(120, 0, 0.7)
second <- at(celsius, 900, 0.6) * rweibull(120, 2.5)
mode <- ifelse(first < second, "crack", "leak")
modes <- observed(celsius, pmin(first, second), mode = mode)
entry <- round(runif(120, 0, 150))
late_modes <- observed(celsius, pmin(first, second), entry, mode)
late <- observed(celsius, second, 2 * entry)
limited <- observed(cells(80), ifelse(runif(240) < 0.4, at(cells(80), 300, 0.6) * rweibull(240, 1.5), Inf))
weak <- at(cells(60), 1200, 0.6) * ifelse(runif(180) < 0.2, rlnorm(180, -2.2, 0.6), rlnorm(180, 0, 0.3))
two <- observed(cells(60), weak, round(runif(180, 0, 10)))

named <- c(crack = "crack", leak = "leak")
cat(jsonlite::toJSON(auto_unbox = TRUE, digits = I(10), dataframe = "columns", na = "null", list(
  modes = list(rows = modes, fits = sapply(names(families), simplify = FALSE, function(name) {
    system_of(lapply(named, function(each) by_survreg(censored_but_for(modes, each), name)), families[[name]], c(3, 3))
  })),
  modes_and_entry = list(rows = late_modes, fits = lapply(families, function(family) {
    fits <- lapply(named, function(each) written_out(censored_but_for(late_modes, each), family, c(6.8, 0.5, -0.5)))
    system_of(fits, family, c(3, 3))
  })),
  entry = single(late, c(6.7, 0.6, -0.9), c(0.05, 0.5)),
  limited = single(limited, c(5.5, 0.6, -0.4, 0.4), c(0.05, 0.2)),
  two = single(two, c(7.1, 0.6, -1.4, -1.4, -2.2, -0.7), c(0.05, 0.5))
)), "\n", sep = "")
