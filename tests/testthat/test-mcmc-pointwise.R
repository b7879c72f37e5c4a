filter_at <- function(x, iteration, chain, ...) {
  x$params[x$priors$position] <- x$draws[iteration, chain, ]
  result_filter(x, ...)
}

test_that("a draw's terms are its filter's, and add up to the likelihood that was sampled", {
  for (likelihood in c("pal", "moments", "ode")) {
    x <- short_mcmc("mh", likelihood = likelihood, iterations = 6, warmup = 20, starts = 0)
    terms <- pal_pointwise(x)
    expect_equal(dim(terms), c(6, 2, 14))
    expect_equal(unname(terms[5, 2, ]), c(filter_at(x, 5, 2)$conditional))
    # The sampler solves the ODE less exactly.
    tolerance <- if (likelihood == "ode") 1e-4 else 1e-10
    expect_equal(c(rowSums(terms, dims = 2)), c(x$stats[, , "loglik"]), tolerance = tolerance)
    expect_identical(pal_pointwise(x, thin = 4), terms[c(1, 5), , ])
  }
})

test_that("blocks add up within a row, and a row with no count has no term", {
  model <- toy_model(observe = list(ill = pal_prevalence("I", 0.5, dist = "poisson")))
  data <- data.frame(
    time = rep(1:3, each = 3), stratum = c("a", "b", "c"), ill = c(1, NA, 2, NA, NA, NA, 3, 1, 2)
  )
  x <- quietly(pal_mcmc(
    model, data, list(gamma = ~ gamma(2, 4)),
    fixed = "beta", likelihood = "moments", blocks = "strata", iterations = 5, warmup = 20,
    chains = 1, seed = 1
  ))
  terms <- pal_pointwise(x)
  expect_identical(dimnames(terms)$time, c("1", "3"))
  expect_equal(c(rowSums(terms, dims = 2)), c(x$stats[, , "loglik"]))
})

test_that("a particle method's terms estimate the exact one-step probabilities", {
  x <- quietly(pal_mcmc(
    ward_model(), ward_data(), list(gamma = ~ gamma(2, 4)), "pmmh",
    iterations = 50, warmup = 100, chains = 2, seed = 1, threads = 1
  ))
  terms <- matrix(pal_pointwise(x, particles = 4000), 100)
  ill <- ward_data()$ill
  exact <- t(vapply(c(x$draws), FUN.VALUE = numeric(5), function(gamma) {
    diff(c(0, log(vapply(1:5, function(t) ward_likelihood(gamma, ill[1:t]), 0))))
  }))
  ratios <- exp(terms - exact)
  errors <- apply(ratios, 2, stats::sd) / sqrt(100)
  expect_lt(max(errors), 0.01)
  expect_lt(max(abs(colMeans(ratios) - 1) / errors), 4.5)
  expect_identical(pal_pointwise(x, thin = 7), pal_pointwise(x)[seq(1, 50, 7), , , drop = FALSE])
  expect_false(identical(pal_pointwise(x, seed = 2), pal_pointwise(x)))
  expect_refusal(pal_pointwise(x, particles = 1), "probability zero.*more `particles`")
})

test_that("loo agrees with integrating over the posterior that lacks each term", {
  skip_if_not_installed("loo")
  model <- ward_model()
  x <- pal_mcmc(model, ward_data(), list(gamma = ~ gamma(2, 4)), seed = 1, threads = 1)
  grid <- midpoints(0, 1.5, 150)
  terms <- vapply(grid, FUN.VALUE = numeric(5), function(gamma) {
    pal_filter(model, ward_data(), list(gamma = gamma), method = x$likelihood)$conditional
  })
  mass <- function(kept) sum(stats::dgamma(grid, 2, 4) * exp(colSums(terms[kept, ])))
  expected <- vapply(1:5, function(t) log(mass(1:5) / mass(-t)), 0)
  found <- loo::loo(x)$pointwise
  expect_lt(max(abs(found[, "elpd_loo"] - expected) / found[, "mcse_elpd_loo"]), 4.5)
  expect_equal(loo::waic(x, thin = 8), loo::waic(pal_pointwise(x, thin = 8)))
  expect_s3_class(loo::loo(x, r_eff = rep(1, 5)), "psis_loo")
})

test_that("what has no terms is refused", {
  x <- short_mcmc("mh", likelihood = function(params) -sum(params^2))
  expect_refusal(pal_pointwise(x), "given as a function")
  expect_refusal(pal_pointwise(x, thin = 41), "`thin` must be a whole number from 1 to 40")
  expect_refusal(pal_pointwise(boarding_school), "pal_mcmc")
})
