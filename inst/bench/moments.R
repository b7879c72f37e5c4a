# The moment filter.

rough_rotavirus <- list(
  beta = c(10, 0.4, 0.4), phase = 0, amplitude = 0.1, sigma_q = 0.05, shape = 10
)

# The unit in which fits are timed.
pomp_rotavirus_seconds <- function() {
  peer <- pomp_rotavirus(rotavirus_cases())
  time_each(pomp = suppressWarnings(pomp::pfilter(peer, Np = 1000)), rounds = 3)$pomp
}

report_rotavirus_score <- function(fit) {
  scores <- vapply(1:10, function(seed) {
    pal_smc(fit$model, fit$data, coef(fit), 20000, seed = seed, threads = 2)$loglik
  }, 0)
  detail <- sprintf("se %.2f", stats::sd(scores) / sqrt(10))
  report("  PALSMC there, by 10 runs of 20,000", mean(scores), detail, at_least = -6892)
}

moments_of <- function(model, data, ...) {
  loglik <- pal_objective(model, data, "moments", ...)
  x <- coef(model)
  function(gradient = FALSE) loglik(x, gradient)
}

bench_moments <- function() {
  model <- rotavirus_model("OvOv")
  data <- pal_data(pal_example_data("rotavirus"))
  ours <- moments_of(model, data)
  time <- time_each(palsmc = pal_smc(model, data), value = ours(), gradient = ours(TRUE))
  report_ratio("Rotavirus OvOv: PALSMC / a value", time$palsmc, time$value, at_least = 10)
  report_ratio("  a gradient / a value", time$gradient, time$value, at_most = 4)
  seconds <- elapsed(fit <- pal_fit(model, data, rough_rotavirus, method = "moments", seed = 1))
  report_ratio("  the fit / a pomp filter", seconds, pomp_rotavirus_seconds(), at_most = 2)
  report_rotavirus_score(fit)

  towns <- lapply(c(40, 400), function(n) {
    model <- uncoupled_towns(n)
    counts <- simulate(model, seed = 1, times = 14 * 1:416)[c("time", "stratum", "cases")]
    moments_of(model, counts, blocks = "strata")
  })
  time <- time_each(few = towns[[1]](), many = towns[[2]](), rounds = 5)
  report_ratio("400 / 40 strata, each a block", time$many, time$few, at_most = 12)

  model <- ages_model()
  counts <- ages_counts(model)
  ours <- moments_of(model, counts)
  pal <- pal_objective(model, counts)
  x <- coef(model)
  time <- time_each(moments = ours(), pal = pal(x))
  report_ratio("16 ages, 128 compartments: a value / the PAL", time$moments, time$pal, at_most = 200)
}
