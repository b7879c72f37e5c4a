# How often does pal_check() fail a true model, and a false one? See vignette("trust").
# Usage: Rscript inst/studies/check-rates.R [outbreaks for each true model]
library(epipal)
options(epipal.threads = 1)

outbreaks <- as.integer(c(commandArgs(trailingOnly = TRUE), 100)[[1]])

sir <- function(rate = ~ beta * I / N, ...) {
  pal_model(
    initial = list(S = 49900, I = 100, R = 0),
    flows = list(
      infection = pal_flow("S", "I", rate = rate),
      recovery = pal_flow("I", "R", rate = 0.2)
    ),
    observe = list(cases = pal_incidence("infection", report = ~q, ...)),
    params = list(beta = 0.35, q = 0.2)
  )
}
ages <- pal_model(
  strata = c("young", "middle", "old"),
  initial = list(S = c(2e5, 5e5, 3e5), E = 0, I = 100, R = 0),
  flows = list(
    infection = pal_flow("S", "E", rate = ~ beta * sum(I) / 1e6),
    onset = pal_flow("E", "I", rate = 0.3),
    recovery = pal_flow("I", "R", rate = 0.25)
  ),
  observe = list(cases = pal_incidence("onset", report = ~q)),
  params = list(beta = c(0.6, 0.4, 0.3), q = 0.05)
)

study <- function(label, truth, fitted, times, n) {
  simulated <- simulate(truth, n, seed = 1, times = times)
  statuses <- do.call(cbind, lapply(seq_len(n), function(k) {
    fit <- pal_fit(fitted, simulated[simulated$sim == k, ], starts = 1, seed = k)
    findings <- summary(pal_check(fit, seed = k))
    stats::setNames(findings$status, findings$check)
  }))
  cat(sprintf("\n%s: quiet on %d of %d\n", label, sum(colSums(statuses == "fail") == 0), n))
  print(rbind(fail = rowSums(statuses == "fail"), unknown = rowSums(statuses == "unknown")))
}

few <- ceiling(outbreaks / 5)
study("True SIR, daily", sir(), sir(), 1:70, outbreaks)
study("True SEIR by age, weekly", ages, ages, 7 * 1:25, outbreaks)
study("Negative binomial reports, size 50", sir(dist = "negbin", size = 50), sir(), 1:70, few)
study("Transmission falls on day 25", sir(~ beta * (1 - (t >= 25) / 4) * I / N), sir(), 1:70, few)
