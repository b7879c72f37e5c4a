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
  report_ratio(
    "16 ages, 128 compartments: a value / the PAL", time$moments, time$pal, at_most = 200
  )
}

# Three streams of one flow, whose longest delay is `longest` days.
delayed_streams <- function(longest, dist) {
  stream <- function(share, report) {
    delay <- eval(bquote(~ gamma(4, .(12 / (share * longest)))))
    pal_incidence(
      "onset", report,
      dist = dist, size = if (dist == "negbin") 20, delay = delay, max_delay = share * longest
    )
  }
  model <- pal_model(
    initial = list(S = 1e6, E = 100, I = 100, R = 0),
    latent = list(beta = pal_walk(~beta0, 0.02)),
    flows = list(
      infection = pal_flow("S", "E", rate = ~ beta * I / N),
      onset = pal_flow("E", "I", rate = 0.3), recovery = pal_flow("I", "R", rate = 0.25)
    ),
    observe = list(
      cases = stream(0.35, 0.3), admissions = stream(0.6, 0.03), deaths = stream(1, 0.01)
    ),
    params = list(beta0 = 0.3)
  )
  moments_of(model, simulate(model, seed = 1, times = 1:365))
}

# An SIR in ages by regions by doses, with its axes or else with them flattened by hand.
crossed_sir <- function(ages, regions, by_hand = FALSE) {
  axes <- list(age = paste0("a", 1:ages), region = paste0("r", 1:regions), dose = paste0("d", 0:2))
  contacts <- 1 / (1 + abs(outer(1:ages, 1:ages, `-`))) / ages
  size <- ages * regions * 3
  if (by_hand) {
    contacts <- kronecker(matrix(1, 3, 3), kronecker(diag(regions), contacts))
  }
  pal_model(
    strata = if (by_hand) paste0("s", 1:size) else axes, initial = list(S = 1e4, I = 10, R = 0),
    flows = list(
      infection = pal_flow("S", "I", rate = if (by_hand) {
        ~ beta * contacts %*% I / 3e4
      } else {
        ~ beta * mix(contacts, total(I, "dose"), "age") / 3e4
      }),
      recovery = pal_flow("I", "R", rate = 0.25)
    ),
    observe = list(cases = pal_incidence("infection", report = 0.3)), params = list(beta = 1.2)
  )
}

bench_language <- function() {
  peer <- pomp_rotavirus_seconds()
  for (dist in c("negbin", "binomial")) {
    short <- delayed_streams(40, dist)
    long <- delayed_streams(80, dist)
    time <- time_each(short = short(), long = long(), rounds = 5)
    what <- sprintf("Three %s delays to 40 days: pomp / a value", dist)
    report_ratio(what, peer, time$short, at_least = 200)
    report_ratio("  delays twice as long / these", time$long, time$short, at_most = 4)
  }
  seconds <- elapsed(crossed <- crossed_sir(16, 10))
  report("Seconds to build 16 ages, 10 regions and 3 doses", seconds, "", at_most = 2)
  flat <- crossed_sir(16, 10, by_hand = TRUE)
  counts <- simulate(flat, seed = 1, times = 1:60)[c("time", "stratum", "cases")]
  by_hand <- pal_objective(flat, counts)
  counts$stratum <- crossed$strata
  with_axes <- pal_objective(crossed, counts)
  stopifnot(all.equal(with_axes(1.2), by_hand(1.2)))
  time <- time_each(crossed = with_axes(1.2), flat = by_hand(1.2), rounds = 5)
  report_ratio(
    "  its PAL / that of the model flattened by hand", time$crossed, time$flat, at_most = 1
  )
}
