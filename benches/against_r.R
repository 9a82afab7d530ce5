# Makes up a survey, estimates from it with cellstat and with R, and exits with 1 if they differ.
#
#     apt-get install --no-install-recommends r-base-core r-cran-survey r-cran-metafor r-cran-lme4
#     Rscript benches/against_r.R [CELLSTAT [SEED]]
#
# `emdi` and `sae` are compared too if they are installed.
suppressMessages({library(survey); library(metafor); library(lme4)})
arguments <- commandArgs(trailingOnly = TRUE)
cellstat <- normalizePath(c(arguments, "target/release/cellstat")[1], mustWork = TRUE)
set.seed(if (length(arguments) > 1) as.integer(arguments[2]) else 1)
setwd(tempdir())

# The largest difference, as a share of the largest value.
missed <- FALSE
compare <- function(what, ours, theirs, tolerance) {
  stopifnot(length(ours) > 0, length(ours) == length(theirs))
  gap <- max(abs(ours - as.vector(theirs))) / max(abs(theirs))
  met <- isTRUE(gap <= tolerance)
  cat(sprintf("%-6s %s: %.2g (at most %g)\n", if (met) "met" else "MISSED", what, gap, tolerance))
  missed <<- missed || !met
}

# Runs one job. Gives its table, with the two variances of its summary as attributes.
estimate <- function(...) {
  writeLines(c("[[estimate]]", "name = 'y'", "covariate_table = { path = 'areas.csv' }", "covariates = ['x1', 'x2']", ...),
             "cellstat.toml")
  if (system2(cellstat, "estimate", stdout = "log", stderr = "log") != 0) stop(paste(readLines("log"), collapse = "\n"))
  summary <- readLines("out/estimates/y.json")
  number <- function(key) {
    line <- grep(sprintf('"%s": [0-9]', key), summary, value = TRUE)[1]
    as.numeric(gsub(".*: |,", "", line))
  }
  structure(read.csv("out/estimates/y.csv"), sigma2_u = number("sigma2_u"), sigma2_e = number("sigma2_e"))
}
save <- function(table, name) write.csv(table, paste0(name, ".csv"), row.names = FALSE, na = "")

# 120 areas, of which the first 90 have two to six clusters of twelve records. Areas cross the strata.
areas <- data.frame(area = 1:120, x1 = rnorm(120), x2 = runif(120))
sampled <- 1:90
home <- rep(sampled, sample(2:6, 90, replace = TRUE))
cluster <- rep(seq_along(home), each = 12)
records <- data.frame(area = home[cluster], cluster = cluster, stratum = cluster %% 8,
                      weight = rlnorm(length(home), 4, 0.4)[cluster] * runif(length(cluster), 0.8, 1.2))
records$x1 <- rnorm(nrow(records), areas$x1[records$area])
records$x2 <- rnorm(nrow(records), areas$x2[records$area], 0.3)
records$value <- with(records, 20 + 2 * x1 - 3 * x2 + rnorm(120, 0, 1.5)[area] + rnorm(length(area), 0, 4))
save(records, "survey")
save(areas, "areas")
regressors <- model.matrix(~ x1 + x2, areas)

design <- svydesign(~cluster, strata = ~stratum, weights = ~weight, data = records)
means <- svyby(~value, ~area, design, svymean)
ours <- estimate("survey = { path = 'survey.csv' }")[sampled, ]
compare("survey, direct estimates", ours$direct, means$value, 1e-10)
compare("survey, their variances", ours$direct_variance, SE(means)^2, 1e-10)

# Fay-Herriot. Variances from two clusters are too wild to fit with, so they come from the sample sizes.
direct <- data.frame(areas[sampled, ], estimate = means$value, variance = 22 / tabulate(records$area))
save(direct[c("area", "estimate", "variance")], "direct")
for (method in c("reml", "ml", "moments")) {
  ours <- estimate("direct = { path = 'direct.csv' }", sprintf("method = '%s'", method), "mse = 'analytic'")
  fit <- rma(estimate, variance, mods = ~ x1 + x2, data = direct, method = c(reml = "REML", ml = "ML", moments = "PM")[[method]],
             control = list(threshold = 1e-12, tol = 1e-12, maxiter = 1000))
  synthetic <- predict(fit, newmods = regressors[-sampled, -1])
  label <- paste0("metafor, ", method, ", ")
  compare(paste0(label, "variance of the areas"), attr(ours, "sigma2_u"), fit$tau2, 1e-6)
  compare(paste0(label, "estimates"), ours$estimate, c(blup(fit)$pred, synthetic$pred), 1e-6)
  if (method != "reml") next
  # metafor's error leaves out that of the variance, so Prasad and Rao's 2 g3 is added here.
  total <- fit$tau2 + direct$variance
  g3 <- direct$variance^2 / total^3 * 2 / sum(total^-2)
  compare("metafor with g3 added, reml, MSEs", ours$mse, c(blup(fit)$se^2 + 2 * g3, synthetic$se^2 + fit$tau2), 1e-6)
  if (requireNamespace("sae", quietly = TRUE)) {
    theirs <- with(direct, sae::mseFH(estimate ~ x1 + x2, variance, PRECISION = 1e-12, MAXITER = 1000))
    compare("sae, reml, estimates", ours$estimate[sampled], theirs$est$eblup, 1e-6)
    compare("sae, reml, MSEs", ours$mse[sampled], theirs$mse, 1e-6)
  } else cat("sae is not installed\n")
  if (requireNamespace("emdi", quietly = TRUE)) {
    # emdi's search for the variance stops at about 1e-4.
    theirs <- emdi::fh(estimate ~ x1 + x2, "variance", merge(areas, direct[c("area", "estimate", "variance")], all.x = TRUE),
                       domains = "area", method = "reml", MSE = TRUE)
    compare("emdi, reml, estimates", ours$estimate, theirs$ind$FH, 1e-3)
    compare("emdi, reml, MSEs", ours$mse[sampled], theirs$MSE$FH[sampled], 1e-3)
  } else cat("emdi is not installed\n")
}

ours <- estimate("survey = { path = 'survey.csv' }", "model = 'nested_error'")
fit <- lmer(value ~ x1 + x2 + (1 | area), records, control = lmerControl("bobyqa", optCtrl = list(rhoend = 1e-12)))
compare("lme4, nested error, variance of the areas", attr(ours, "sigma2_u"), VarCorr(fit)$area[1], 1e-6)
compare("lme4, nested error, variance of the records", attr(ours, "sigma2_e"), sigma(fit)^2, 1e-6)
compare("lme4, nested error, estimates", ours$estimate, predict(fit, areas, allow.new.levels = TRUE), 1e-6)
quit(status = as.integer(missed))
