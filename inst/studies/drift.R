# Outbreaks whose transmission drifts: whether Rt's bands and nowcasts cover the truth.
#
#   Rscript inst/studies/drift.R [outbreaks = 200] [days = 120]
#
# vignette("trust") has the results.

library(epipal)
options(epipal.threads = 1)

arguments <- as.integer(commandArgs(trailingOnly = TRUE))
outbreaks <- c(arguments, 200)[[1]]
days <- c(arguments[-1], 120)[[1]]
people <- 8e6
# The chances that a case is known 0, 1, 2, ... days after its onset.
lags <- c(0.1, 0.2, 0.25, 0.2, 0.1, 0.08, 0.05, 0.02)

drifting <- function(...) {
  pal_model(
    initial = list(S = people - 1000, E = 500, I = 500, R = 0),
    latent = list(beta = pal_walk(~beta0, ~drift)),
    flows = list(
      infection = pal_flow("S", "E", rate = ~ beta * I / N),
      onset = pal_flow("E", "I", prob = 0.4),
      recovery = pal_flow("I", "R", prob = 0.25)
    ),
    observe = list(cases = pal_incidence("onset", 0.3, dist = "negbin", size = ~k, ...)),
    params = list(beta0 = 0.3, drift = 0.03, k = 20)
  )
}
complete <- drifting()
truncated <- drifting(truncation = lags)

estimated_rt <- function(fit) {
  table <- as.data.frame(pal_r0(fit, c("E", "I")))
  table[table$name == "Rt" & table$time > 0, ]
}

try_outbreak <- function(truth) {
  rt <- truth$beta / 0.25 * truth$S / people
  known <- truth[c("time", "cases")]
  known$cases <- stats::rbinom(days, truth$cases, c(cumsum(lags), rep(1, days))[days:1])
  fit_by <- function(model, data) suppressWarnings(pal_fit(model, data, starts = 1))
  whole <- estimated_rt(fit_by(complete, truth[c("time", "cases")]))
  fit <- fit_by(truncated, known)
  paths <- as.data.frame(pal_smooth(fit, 400, what = "counts"), what = "trajectories")
  last <- paths[paths$time > days - 7, ]
  band <- vapply(split(last$value, last$time), stats::quantile, c(0, 0), c(0.05, 0.95), type = 1)
  final <- utils::tail(truth$cases, 7)
  error <- function(table) log(table$estimate[[days]] / rt[[days]])
  c(
    "Rt's 95% bands cover" = mean(rt > whole$q2.5 & rt < whole$q97.5),
    "The nowcast's 90% bands cover" = mean(final >= band[1, ] & final <= band[2, ]),
    "Error in the last log Rt, with truncation" = error(estimated_rt(fit)),
    "  with complete counts" = error(whole),
    "  with truncation ignored" = error(estimated_rt(fit_by(complete, known)))
  )
}

set.seed(1)
simulated <- simulate(complete, 8 * outbreaks, times = seq_len(days))
# One that has died out would not be nowcast.
going <- Filter(function(x) sum(utils::tail(x$cases, 7)) >= 70, split(simulated, simulated$sim))
results <- vapply(going[seq_len(outbreaks)], try_outbreak, numeric(5))
errors <- apply(results, 1, stats::sd) / sqrt(outbreaks)
writeLines(sprintf("%-45s %6.3f (se %.3f)", rownames(results), rowMeans(results), errors))
