# Rscript nlme.R iso|device FILE COUNT
# Prints the mean processor seconds of a fit of the data, and of a refit of data simulated from it.
# Both start from good values, and only nlme itself is timed.
library(nlme)
given <- commandArgs(TRUE)
rows <- read.csv(given[2])
rows$specimen <- factor(rows$specimen)
rows$heat <- -11604.518 / (rows$temperature + 273.15)
rows$heat <- rows$heat - mean(rows$heat)
if (given[1] == "iso") {
  rows$y <- log(rows$value)
  rows$wet <- log(rows$humidity) - mean(log(rows$humidity))
  model <- y ~ a + exp(r + e * heat + h * wet) * time^g
  fixed <- a + r + e + h + g ~ 1
  random <- a + g ~ 1
  start <- c(a = 2.85, r = -5, e = 0.63, h = 2.7, g = 0.8)
} else {
  rows$y <- rows$value
  model <- y ~ -exp(d) * (1 - exp(-exp(r + e * heat) * time))
  fixed <- r + d + e ~ 1
  random <- r + d ~ 1
  start <- c(r = -7.8, d = 0.35, e = 0.67)
}
fit_from <- function(data, start) nlme(model, data, fixed, random, groups = ~specimen, start = start)
seconds <- function(call) sum(system.time(call, gcFirst = FALSE)[1:2])
fit <- fit_from(rows, start)
root <- chol(pdMatrix(fit$modelStruct$reStruct)[[1]]) * fit$sigma

simulate <- function() {
  effects <- matrix(rnorm(2 * nlevels(rows$specimen)), ncol = 2) %*% root
  own <- as.list(fixef(fit))
  for (name in colnames(root)) own[[name]] <- own[[name]] + effects[as.integer(rows$specimen), name]
  rows$y <- eval(model[[3]], c(own, rows)) + rnorm(nrow(rows), sd = fit$sigma)
  rows
}

set.seed(1)
count <- as.integer(given[3])
simulated <- replicate(count, simulate(), simplify = FALSE)
fits <- seconds(for (i in 1:5) fit_from(rows, start)) / 5
refits <- seconds(for (data in simulated) try(fit_from(data, fixef(fit)), silent = TRUE)) / count
cat(fits, refits, logLik(fit))
