# Rscript nlme_examples.R FOLDER
# Writes data sets that ship with R to FOLDER, and prints nlme's log-likelihood and residual sd for each.
library(nlme)
folder <- commandArgs(TRUE)[1]

fit <- function(name, data, columns, ...) {
  rows <- setNames(as.data.frame(data)[columns], c("specimen", "time", "value"))
  write.csv(rows, file.path(folder, paste0(name, ".csv")), row.names = FALSE)
  found <- nlme(data = rows, groups = ~specimen, control = list(maxIter = 200, msMaxIter = 300), ...)
  cat(name, logLik(found), found$sigma, "\n")
}

fit("trees", Orange, c("Tree", "age", "circumference"),
    model = value ~ a / (1 + exp((m - time) / s)), fixed = a + m + s ~ 1, random = a ~ 1, start = c(190, 720, 350))
fit("pines", Loblolly, c("Seed", "age", "height"),
    model = value ~ a + exp(d) * (1 - exp(-exp(r) * time)), fixed = a + d + r ~ 1, random = d ~ 1,
    start = c(-8, 4.7, -3.2))
fit("cracks", Fatigue, c("Path", "cycles", "relLength"),
    model = value ~ (1 - b * exp(r) * time)^(-1 / b), fixed = r + b ~ 1, random = r + b ~ 1, start = c(1.3, 1.5))
fit("cracks_as_a_power", Fatigue, c("Path", "cycles", "relLength"),
    model = log(value) ~ exp(r) * time^g, fixed = r + g ~ 1, random = r + g ~ 1, start = c(2, 1.2))
fit("drug", Indometh, c("Subject", "time", "conc"),
    model = value ~ a * exp(-exp(r) * time) + b * exp(-exp(q) * time), fixed = a + r + b + q ~ 1,
    random = a + r ~ 1, start = c(2.8, 0.8, 0.6, -1.1))
fit("beans", Soybean, c("Plot", "Time", "weight"),
    model = value ~ a / (1 + exp((m - time) / s)), fixed = a + m + s ~ 1, random = a + m + s ~ 1,
    start = c(19, 55, 8.4))
fit("rats", BodyWeight, c("Rat", "Time", "weight"),
    model = value ~ a + exp(r) * time, fixed = a + r ~ 1, random = a + r ~ 1, start = c(360, -0.5),
    correlation = corCAR1(0.9, form = ~time))
fit("chicks", ChickWeight, c("Chick", "Time", "weight"),
    model = value ~ a * exp(exp(r) * time^g), fixed = a + r + g ~ 1, random = r + g ~ 1, start = c(40, -2, 0.8))
