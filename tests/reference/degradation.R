# Simulates the readings in tests/data/simulated, and writes the expected values of test_degradation.py.
# From the repository's root:  Rscript tests/reference/degradation.R
library(nlme)
library(survival)
library(statmod)
set.seed(1)

USE <- 40
QUANTILES <- c(0.05, 0.5)
heat <- function(celsius) 11604.518 / 353.15 - 11604.518 / (celsius + 273.15)

# Eight specimens in each of three cells, read seven times. `time` is in thousands of hours.
design <- function(temperatures = c(60, 80, 100), each = 8, times = c(0, 0.1, 0.25, 0.5, 1, 1.5, 2)) {
  rows <- expand.grid(time = times, specimen = seq_len(each * length(temperatures)))
  rows$temperature <- temperatures[(rows$specimen - 1) %/% each + 1]
  transform(rows, x = heat(temperature), cell = factor(temperature), status = "exact")
}
by_specimen <- function(rows, sd) rnorm(max(rows$specimen), 0, sd)[rows$specimen]
# Fits see the readings as they are stored, rounded.
store <- function(name, rows) {
  rows$value <- signif(rows$value, 6)
  columns <- transform(rows, time = 1000 * time)[c("specimen", "temperature", "time", "value", "status")]
  write.csv(columns, sprintf("tests/data/simulated/%s.csv", name), row.names = FALSE, quote = FALSE)
  rows
}
# `failed` gives the fraction failed in use by a time. The lives are in hours.
lives <- function(failed) {
  sapply(QUANTILES, function(p) 1000 * exp(uniroot(function(l) failed(exp(l)) - p, c(-5, 9), tol = 1e-10)$root))
}
maximum <- function(log_likelihood, start) {
  control <- list(fnscale = -1, reltol = 1e-15, maxit = 5000, ndeps = rep(1e-5, length(start)))
  found <- optim(start, log_likelihood, method = "BFGS", control = control)
  control$ndeps <- 20 * control$ndeps
  found$covariance <- solve(-optimHess(found$par, log_likelihood, control = control))
  found
}
NODES <- seq(-8, 8, length.out = 401)
WEIGHTS <- dnorm(NODES) / sum(dnorm(NODES))

# Lindstrom-Bates, by nlme. Each curve is linear in its start a, which varies with the log rate r.
mixed <- function(name, curve, truth, threshold, scale = "identity", noise = 0.05, rows = design(),
                  correlation_time = 0, batch_sd = 0) {
  path <- function(values) eval(curve, values)
  errors <- rnorm(nrow(rows), 0, noise)
  for (i in which(rows$time > 0 & correlation_time > 0)) {
    rho <- exp(-(rows$time[i] - rows$time[i - 1]) / correlation_time)
    errors[i] <- rho * errors[i - 1] + sqrt(1 - rho^2) * errors[i]
  }
  own <- c(as.list(truth), rows)
  own$a <- own$a + by_specimen(rows, 3 * noise)
  own$r <- own$r + by_specimen(rows, 0.2) + rnorm(nlevels(rows$cell), 0, batch_sd)[rows$cell]
  rows$value <- switch(scale, identity = identity, log = exp, sqrt = function(y) y^2)(path(own) + errors)
  rows <- store(name, rows)
  rows$y <- get(scale)(rows$value)
  fit <- do.call(nlme, list(
    as.formula(call("~", quote(y), curve)), rows, start = truth,
    fixed = as.formula(paste(paste(names(truth), collapse = " + "), "~ 1")),
    random = c(if (batch_sd) list(cell = r ~ 1), list(specimen = a + r ~ 1)),
    correlation = if (correlation_time) corCAR1(0.1, form = ~time),
    control = list(tolerance = 1e-6, pnlsTol = 1e-4, msMaxIter = 500, maxIter = 200, pnlsMaxIter = 50)
  ))
  variances <- lapply(as.matrix(fit$modelStruct$reStruct), `*`, fit$sigma^2)
  v <- variances$specimen
  rate_variance <- v[2, 2] + sum(variances$cell)
  failed <- function(time) {
    at <- c(as.list(fixef(fit)), time = time, x = heat(USE))
    at$r <- at$r + sqrt(rate_variance) * NODES
    at$a <- at$a + v[1, 2] / sqrt(rate_variance) * NODES
    spread <- sqrt(v[1, 1] - v[1, 2]^2 / rate_variance) * (path(modifyList(at, list(a = at$a + 1))) - path(at))
    sum(WEIGHTS * pnorm((path(at) - get(scale)(threshold)) / spread))
  }
  suffix <- if ("r2" %in% names(truth)) "_1" else ""
  rate <- paste0("log_rate", suffix)
  parameters <- setNames(
    c(fixef(fit)[c("a", "e")], sqrt(diag(v)), cov2cor(v)[1, 2], fit$sigma),
    c("intercept", paste0("acceleration", suffix, ".temperature"), "sd.intercept", paste0("sd.", rate),
      paste0("corr.intercept:", rate), "sd.error")
  )
  if (batch_sd) parameters["sd.batch"] <- sqrt(variances$cell)
  if (correlation_time) parameters["correlation_time"] <- -1000 / log(coef(fit$modelStruct$corStruct, FALSE))
  list(parameters = as.list(parameters), log_likelihood = c(logLik(fit)), lives = lives(failed))
}
line <- quote(a + exp(r + e * x) * time)
usual <- c(a = 1, r = 0, e = 0.5)
lindstrom_bates <- list(
  linear = mixed("linear", line, usual, 3),
  # time^g has no derivative in g at time 0.
  power = mixed("power", quote(a + exp(r + e * x) * (time + 1e-300)^g), c(usual, g = 0.7), 20, "log"),
  first_order = mixed("first_order", quote(a + exp(b) * (1 - exp(-exp(r + e * x) * time))), c(usual, b = 1), 9, "sqrt"),
  parallel_reactions = mixed(
    "parallel_reactions",
    quote(a + exp(b) * (1 - exp(-exp(r + e * x) * time)) + exp(b2) * (1 - exp(-exp(r2 + e2 * x) * time))),
    c(a = 1, r = 1.5, e = 0.4, b = 0.7, r2 = -1, e2 = 0.7, b2 = 1), 2.5, noise = 0.02
  ),
  stretched_exponential = mixed(
    "stretched_exponential", quote(a * exp(exp(r + e * x) * (time + 1e-300)^g)), c(a = 3, r = -1, e = 0.4, g = 0.6), 6
  ),
  logarithmic = mixed("logarithmic", quote(a + exp(b) * log1p(exp(r + e * x) * time)), c(usual, b = 0.5), 3),
  autocorrelated = mixed("autocorrelated", line, usual, 3, correlation_time = 0.3),
  batches = mixed("batches", line, usual, 3, rows = design(seq(60, 95, 5), 4), batch_sd = 0.3)
)

# The exact likelihood of a random log rate, on a grid, where the instrument reads up to 4.5 only.
rows <- design()
rows$value <- 1 + exp(by_specimen(rows, 0.3) + 0.5 * rows$x) * rows$time + rnorm(nrow(rows), 0, 0.25)
rows$status[rows$value > 4.5] <- "above"
bounded <- store("bounded", transform(rows, value = pmin(value, 4.5)))
# p is the intercept, the log rate at 80 C, the energy, and ln of the two sds.
marginal <- function(p) {
  z <- (bounded$value - p[1] - outer(exp(p[2] + p[3] * bounded$x) * bounded$time, exp(exp(p[4]) * NODES))) / exp(p[5])
  above <- bounded$status == "above"
  terms <- -z^2 / 2 - log(2 * pi) / 2 - p[5]
  terms[above, ] <- pnorm(-z[above, ], log.p = TRUE)
  sum(log(exp(rowsum(terms, bounded$specimen)) %*% WEIGHTS))
}
log_life <- function(p, share) log(1000 * (3 - p[1])) - p[2] - p[3] * heat(USE) + exp(p[4]) * qnorm(share)
named <- function(p) list(intercept = p[1], acceleration.temperature = p[3], sd.log_rate = exp(p[4]), sd.error = exp(p[5]))
exact <- maximum(marginal, c(1, 0, 0.5, -1.2, -1.4))

# The posterior, by importance sampling from a Student's t around its mode.
posterior <- function(log_density, start, figures, draws = 100000) {
  mode <- maximum(log_density, start)
  t <- matrix(rnorm(draws * length(start)), draws) / sqrt(rchisq(draws, 6) / 6)
  points <- sweep(t %*% chol(mode$covariance), 2, mode$par, "+")
  log_weights <- apply(points, 1, log_density) + (6 + length(start)) / 2 * log1p(rowSums(t^2) / 6)
  weights <- prop.table(exp(log_weights - max(log_weights)))
  stopifnot(1 / sum(weights^2) > draws / 5)
  lapply(as.data.frame(t(apply(points, 1, function(p) unlist(figures(p))))), function(values) {
    mean <- sum(weights * values)
    order <- order(values)
    limits <- values[order][findInterval(c(0.05, 0.5, 0.95), cumsum(weights[order])) + 1]
    list(mean = mean, sd = sqrt(sum(weights * (values - mean)^2)), quantiles = limits)
  })
}
# The prior of the log rate is that of Outlast's `log_rate`, which is per hour and at 1/T = 0.
prior <- function(p) {
  log_rate <- p[2] + p[3] * 11604.518 / 353.15 - log(1000)
  dnorm(p[1], 0, 10, TRUE) + dnorm(log_rate, 0, 30, TRUE) + dnorm(p[3], 0.6, 0.04, TRUE) +
    dnorm(exp(p[4]), 0, 0.5, TRUE) + p[4] + dnorm(p[5], -1, 1, TRUE)
}
bayesian <- posterior(
  function(p) marginal(p) + prior(p), exact$par, function(p) c(named(p), log_median = log_life(p, 0.5))
)

# A destructive test: by nls as a formula, and by its written likelihood where readings below 30 are bounds.
rows <- design(each = 24, times = 0)
rows$time <- rep(c(0, 0.25, 0.5, 1, 1.5, 2), length.out = nrow(rows))
rows$value <- exp(4.5 - exp(-0.8 + 0.5 * rows$x) * sqrt(rows$time) + rnorm(nrow(rows), 0, 0.12))
destructive <- store("destructive", rows)
squares <- nls(
  log(value) ~ b1 - exp(log_b2) * sqrt(1000 * time) * exp(b3 * temperature), destructive,
  list(b1 = 4.5, log_b2 = -8, b3 = 0.05), nls.control(tol = 1e-8)
)
b <- coef(squares)
rows$status[rows$value < 30] <- "below"
weak <- store("destructive_bounded", transform(rows, value = pmax(value, 30)))
censored <- maximum(function(p) {
  z <- (log(weak$value) - p[1] + exp(p[2] + p[3] * weak$x) * sqrt(weak$time)) / exp(p[4])
  sum(ifelse(weak$status == "below", pnorm(z, log.p = TRUE), dnorm(z, log = TRUE) - p[4]))
}, c(4.5, -0.8, 0.5, -2))
p <- censored$par
pooled <- list(
  formula = list(
    parameters = list(b1 = b[[1]], b2 = exp(b[[2]]), b3 = b[[3]]), log_likelihood = c(logLik(squares)),
    b3_error = sqrt(vcov(squares)[3, 3])
  ),
  bounded = list(
    parameters = list(intercept = p[1], acceleration.temperature = p[3], sd.error = exp(p[4])),
    log_likelihood = censored$value,
    lives = lives(function(time) pnorm((log(40) - p[1] + exp(p[2] + p[3] * heat(USE)) * sqrt(time)) / exp(p[4])))
  )
)

# Processes that fall from 1 and fail at 0.6. Increments have the mean and the variance of the arguments.
LAWS <- list(
  normal = list(
    draw = function(m, v) rnorm(length(m), m, sqrt(v)), density = function(y, m, v) dnorm(y, m, sqrt(v), TRUE),
    failed = function(m, s2) pinvgauss(m, 0.4, 0.4^2 / s2)
  ),
  gamma = list(
    draw = function(m, v) rgamma(length(m), m^2 / v, m / v), density = function(y, m, v) dgamma(y, m^2 / v, m / v, log = TRUE),
    failed = function(m, s2) pgamma(0.4, m / s2, 1 / s2, lower.tail = FALSE)
  ),
  inverse_gaussian = list(
    draw = function(m, v) rinvgauss(length(m), m, m^3 / v), density = function(y, m, v) dinvgauss(y, m, m^3 / v, log = TRUE),
    failed = function(m, s2) pinvgauss(0.4, m, m^2 / s2, lower.tail = FALSE)
  )
)
# p is the log rate at 80 C, the energy, the exponent, ln dispersion, and then the `extra` parameter.
process <- function(name, law, curve = identity, extra = "none") {
  rows <- design()
  aged <- rows$time > 0
  wear <- function(p, x = rows$x, time = rows$time) curve(exp(p[1] + p[2] * x) * time^p[3])
  variance <- function(p) exp(2 * p[4]) * wear(p)^(if (extra == "variance_exponent") p[5] else 1)
  steps <- function(levels) c(0, diff(levels))[aged]
  truth <- c(-1.8, 0.4, 0.8, -3, switch(extra, variance_exponent = 1.3, sd.error = log(0.01)))
  drop <- replace(0 * rows$time, aged, law$draw(steps(wear(truth)), steps(variance(truth))))
  errors <- if (extra == "sd.error") aged * rnorm(nrow(rows), 0, 0.01) else 0
  rows <- store(name, transform(rows, value = 1 - ave(drop, specimen, FUN = cumsum) + errors))
  log_likelihood <- function(p) {
    if (extra != "sd.error") return(sum(law$density(steps(1 - rows$value), steps(wear(p)), steps(variance(p)))))
    residuals <- 1 - rows$value - wear(p)
    sum(sapply(split(which(aged), rows$specimen[aged]), function(i) {
      factor <- chol(outer(variance(p)[i], variance(p)[i], pmin) + diag(exp(2 * p[5]), length(i)))
      sum(dnorm(backsolve(factor, residuals[i], transpose = TRUE), log = TRUE) - log(diag(factor)))
    }))
  }
  found <- suppressWarnings(maximum(function(p) tryCatch(log_likelihood(p), error = function(e) -Inf), truth))
  p <- found$par
  parameters <- list(acceleration.temperature = p[2], exponent = p[3], dispersion = exp(p[4]))
  if (extra != "none") parameters[[extra]] <- if (extra == "sd.error") exp(p[5]) else p[5]
  answer <- list(parameters = parameters, log_likelihood = found$value)
  # With a power of the mean for its variance, first passage has no closed form.
  if (extra != "variance_exponent") answer$lives <- lives(function(t) law$failed(wear(p, heat(USE), t), exp(2 * p[4])))
  answer
}
decay <- function(progress) 1 - exp(-progress)
processes <- list(
  wiener = process("wiener", LAWS$normal),
  diffusion = process("diffusion", LAWS$normal, decay),
  gamma = process("gamma", LAWS$gamma),
  inverse_gaussian = process("inverse_gaussian", LAWS$inverse_gaussian),
  noisy_diffusion = process("noisy_diffusion", LAWS$normal, decay, "sd.error"),
  power_variance = process("power_variance", LAWS$normal, extra = "variance_exponent")
)

# Life tests of failure times that are taken from the linear paths, at the threshold 2.
paths <- split(read.csv("tests/data/simulated/linear.csv"), ~specimen)
life_test <- function(failure_of) {
  times <- as.data.frame(t(sapply(paths, function(own) c(failure_of(own), x = -heat(own$temperature[1])))))
  fit <- survreg(Surv(time, failed) ~ x, times, dist = "lognormal", control = survreg.control(rel.tolerance = 1e-13))
  list(
    parameters = list(acceleration.temperature = coef(fit)[[2]], scale = fit$scale), log_likelihood = fit$loglik[2],
    lives = unname(predict(fit, data.frame(x = -heat(USE)), type = "quantile", p = QUANTILES))
  )
}
life_tests <- list(
  crossings = life_test(function(own) {
    past <- match(TRUE, own$value >= 2)
    if (is.na(past)) return(c(time = max(own$time), failed = 0))
    c(time = approx(own$value[past - 0:1], own$time[past - 0:1], 2)$y, failed = 1)
  }),
  projected = life_test(function(own) {
    line <- unname(coef(lm(value ~ time, own)))
    c(time = (2 - line[1]) / line[2], failed = 1)
  })
)

jsonlite::write_json(list(
  lindstrom_bates = lindstrom_bates,
  maximum_likelihood = list(
    parameters = named(exact$par), log_likelihood = exact$value, lives = exp(log_life(exact$par, QUANTILES)),
    energy_error = sqrt(exact$covariance[3, 3])
  ),
  bayesian = bayesian, destructive = pooled, processes = processes, life_tests = life_tests
), "tests/reference/degradation.json", auto_unbox = TRUE, digits = I(9), pretty = TRUE)
