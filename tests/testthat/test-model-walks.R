walking <- function(...) {
  seir_with(
    latent = list(beta = pal_walk(~beta0, ~drift, ...), q = pal_walk(~q0, 0.05, "logit")),
    observe = list(cases = pal_incidence("onset", ~q)), dt = 0.5,
    define = list(force = ~ beta * I / N, twice = ~ 2 * beta0),
    params = list(beta0 = 0.6, drift = 0.1, q0 = 0.4)
  )
}
counts <- simulate(walking(), seed = 1, times = 1:30)

test_that("a walk is a normal latent on its own scale", {
  by_hand <- seir_with(
    latent = list(
      x = pal_latent(~ normal(x, drift * sqrt(dt)), every = "step", start = ~ log(beta0)),
      z = pal_latent(~ normal(z, 0.05 * sqrt(dt)), every = "step", start = ~ qlogis(q0))
    ),
    define = list(beta = ~ exp(x)), observe = list(cases = pal_incidence("onset", ~ plogis(z))),
    dt = 0.5, params = list(beta0 = 0.6, drift = 0.1, q0 = 0.4)
  )
  simulated <- simulate(by_hand, seed = 1, times = 1:30)
  expect_equal(
    counts[c("beta", "q")], data.frame(beta = exp(simulated$x), q = plogis(simulated$z)),
    ignore_attr = TRUE
  )
  expect_equal(pal_loglik(walking(), counts), by_moments(by_hand, counts))
  expect_equal(
    pal_smc(walking(), counts, seed = 1)$loglik, pal_smc(by_hand, counts, seed = 1)$loglik
  )
  expect_identical(walking()$upper[["q0"]], 1)
  natural <- subset(as.data.frame(pal_filter(walking(), counts)), name == "beta")
  logged <- subset(as.data.frame(pal_filter(by_hand, counts)), name == "x")
  expect_equal(natural$q97.5, exp(logged$q97.5))
  expect_equal(natural$mean, exp(logged$mean + logged$sd^2 / 2), tolerance = 1e-5)
  rt <- function(model) pal_r0(model, c("E", "I"), data = counts)$table$estimate
  expect_equal(rt(walking()), rt(by_hand))
})

test_that("`every` moves a latent once in so many units, across rows", {
  model <- walking(every = 3)
  paths <- matrix(log(simulate(model, 4000, seed = 1, times = 1:7)$beta), 7)
  expect_identical(paths[c(1, 1, 4, 4), ], paths[c(2, 3, 5, 6), ])
  expect_equal(apply(paths, 1, var), 0.03 * c(1, 1, 1, 2, 2, 2, 3), tolerance = 4 * sqrt(2 / 4000))
  expect_exact_filter(model, counts, pal_loglik(model, counts), slack = 0.7)
  expect_exact_gradient(model, counts)

  weekly <- function(every) {
    seir_with(
      latent = list(noise = pal_latent(~ gamma(9, 9), every = every)),
      define = list(beta = ~ beta0 * noise), params = list(beta0 = 0.6)
    )
  }
  weeks <- simulate(weekly("observation"), seed = 1, times = 7 * 1:8)
  expect_equal(pal_loglik(weekly(7), weeks), by_moments(weekly("observation"), weeks))
  forecast <- predict(
    pal_filter(weekly(14), weeks[1:3, ]), 2, what = "latents", quantiles = NULL, seed = 1
  )
  spreads <- tapply(forecast$predicted, forecast$horizon, sd)
  expect_lt(spreads[[1]], 0.8 * spreads[[2]])
  expect_error(weekly(2.5), "whole number of steps")
})

test_that("smoothing and forecasts give flows and definitions", {
  filtered <- pal_filter(walking(), counts)
  for (filter in c("moments", "exact", "pal")) {
    what <- c("states", "latents", "flows", "defined")
    smoothed <- pal_smooth(filtered, 10, filter, seed = 1, what = what)
    path <- as.data.frame(`colnames<-`(smoothed$trajectories[[3]], smoothed$variables$name))
    expect_equal(path$force, with(path, beta * I / (S + E + I + R)))
    expect_equal(path$twice, rep(1.2, 30))
    if (filter != "pal") expect_equal(path$recovery[-1], diff(path$R), tolerance = 0.01)
  }
  expect_identical(unique(plot(pal_smooth(filtered, 10, seed = 1), "flows")$data$type), "flow")
  draws <- function(what) {
    forecast <- predict(filtered, 3, what = what, quantiles = NULL, draws = 20, seed = 1)
    lapply(split(forecast$predicted, forecast$name), matrix, 20)
  }
  states <- draws("states")
  expect_equal(draws("flows")$recovery[, 2], states$R[, 2] - states$R[, 1])
  expect_equal(draws("defined")$force, draws("latents")$beta * states$I / Reduce(`+`, states))
  expect_error(predict(pal_filter(seir_with(), counts), 1, what = "defined"), "no `define`d")
})
