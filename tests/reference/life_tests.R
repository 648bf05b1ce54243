# Writes life_tests.json, the expected values of test_life_tests.py and test_disc_standards.py.
# simulated_life_test.csv is simulated: Weibull lives under two stresses, with every kind of censoring.
# From the repository's root:  Rscript tests/reference/life_tests.R > tests/reference/life_tests.json
library(survival)

json <- function(x) {
  if (is.list(x)) paste0("{\n", paste0('"', names(x), '": ', sapply(x, json), collapse = ",\n"), "\n}")
  else paste0("[", paste(sprintf("%.10g", x), collapse = ", "), "]")
}
control <- survreg.control(rel.tolerance = 1e-13, maxiter = 200)

rows <- read.csv("tests/data/simulated_life_test.csv")
rows$lower <- ifelse(rows$time == 0, NA, rows$time)
rows$upper <- ifelse(rows$status == "failed", rows$time, rows$time_upper)
rows$heat <- 11604.518 / (rows$temperature + 273.15)
rows$load <- -log(rows$voltage)
rows$cell <- factor(paste(rows$temperature, rows$voltage))
use <- data.frame(heat = 11604.518 / 298.15, load = -log(5))
left <- is.na(rows$lower)
kinds <- list(
  complete = rows$status == "failed",
  right = rows$status != "interval",
  left = rows$status == "failed" | left,
  interval = rows$status != "failed",
  mixed = rep(TRUE, nrow(rows))
)
fit <- function(right, data = rows, ...) {
  formula <- as.formula(paste("Surv(lower, upper, type = 'interval2') ~", right))
  survreg(formula, data, weights = count, control = control, ...)
}
figures <- function(model) {
  life <- predict(model, use, type = "uquantile", p = c(0.01, 0.5), se.fit = TRUE)
  list(
    coefficients = coef(model), errors = sqrt(diag(vcov(model))), scale = model$scale,
    log_likelihood = model$loglik[2], log_life = life$fit, log_life_errors = life$se.fit
  )
}
distributions <- c("lognormal", "weibull", "loglogistic", "exponential")
regressions <- sapply(distributions, simplify = FALSE, function(name) {
  lapply(kinds, function(kept) figures(fit("heat + load", rows[kept, ], dist = name)))
})
weibull <- function(right, ...) fit(right, dist = "weibull", ...)
free <- sum(sapply(split(rows, rows$cell), function(cell) weibull("1", data = cell)$loglik[2]))
lone <- survreg(Surv(c(400, 1000), c(1, 0)) ~ 1, weights = c(1, 4999), dist = "lognormal", control = control)

discs <- read.csv("tests/data/ecma396_eyring.csv")
discs$cell <- factor(paste(discs$temperature, discs$humidity))
eyring <- lm(log(time) ~ I(1 / (temperature + 273.15)) + humidity, discs)
stored <- predict(eyring, data.frame(temperature = 25, humidity = 50), se.fit = TRUE)
misfit <- anova(eyring, lm(log(time) ~ cell, discs))
parallel <- bartlett.test(log(time) ~ cell, discs)
hottest <- sort(log(discs$time[discs$cell == "85 80"]))
tolerance <- function(p, level) {
  noncentrality <- qnorm(p) * stored$residual.scale / stored$se.fit
  exp(stored$fit + stored$se.fit * suppressWarnings(qt(level, stored$df, noncentrality)))
}

cat(json(list(
  regressions = regressions,
  interaction = figures(weibull("heat * load")),
  pinned_scale = figures(weibull("heat + load", scale = 0.5)),
  pinned_energy = weibull("offset(0.5 * heat) + load")[c("coefficients", "scale", "loglik")],
  free_cells = list(model = weibull("heat + load")$loglik[2], levels = weibull("cell")$loglik[2], free = free),
  one_failure = list(intercept = coef(lone), scale = lone$scale, log_likelihood = lone$loglik[2]),
  ecma = list(
    errors = sqrt(diag(vcov(eyring))), beta1 = confint(eyring)[2, ],
    b5 = tolerance(0.05, c(0.025, 0.975, 0.05)), b50 = tolerance(0.5, c(0.025, 0.975, 0.05)),
    log_likelihood = logLik(eyring) - sum(log(discs$time)),
    median = stored$fit, leverage = stored$se.fit / stored$residual.scale,
    misfit = c(misfit$F[2], misfit$`Pr(>F)`[2]), parallel = c(parallel$statistic, parallel$p.value),
    hottest_line = coef(lm(hottest ~ qnorm((1:20 - 0.3) / 20.4)))
  )
)), "\n", sep = "")
