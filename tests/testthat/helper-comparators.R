# Plain-R yardsticks for the ODE and the linear noise approximation, with their own solver.

runge_kutta <- function(f, y, from, to, steps_per_unit = 100) {
  n <- ceiling((to - from) * steps_per_unit)
  h <- (to - from) / n
  for (t in from + h * (seq_len(n) - 1)) {
    k1 <- f(t, y)
    k2 <- f(t + h / 2, y + h / 2 * k1)
    k3 <- f(t + h / 2, y + h / 2 * k2)
    y <- y + h / 6 * (k1 + 2 * k2 + 2 * k3 + f(t + h, y + h * k3))
  }
  y
}

numeric_jacobian <- function(f, x, h = 1e-3) {
  vapply(seq_along(x), function(k) {
    (f(replace(x, k, x[[k]] + h)) - f(replace(x, k, x[[k]] - h))) / (2 * h)
  }, f(x))
}

# A network of reactions with `hazards(t, x)`, whose `effects` are its columns. Counts are `view`
# times the state, with covariance `noise(x)`. `resets(row)` are emptied as each interval begins.
plain_lna <- function(x, hazards, effects, times, counts, view, noise, resets = function(row) NULL,
                      cov = diag(0, length(x)), offset = 0) {
  n <- length(x)
  equations <- function(t, y) {
    drift <- effects %*% numeric_jacobian(function(x) hazards(t, x), y[1:n])
    cov <- matrix(y[-(1:n)], n)
    rates <- hazards(t, y[1:n])
    c(effects %*% rates, drift %*% cov + cov %*% t(drift) + effects %*% diag(rates) %*% t(effects))
  }
  loglik <- 0
  for (row in seq_along(times)) {
    x[resets(row)] <- cov[resets(row), ] <- cov[, resets(row)] <- 0
    y <- runge_kutta(equations, c(x, cov), c(0, times)[[row]], times[[row]], 40)
    x <- y[1:n]
    cov <- matrix(y[-(1:n)], n)
    seen <- !is.na(counts[row, ])
    if (!any(seen)) next
    h <- view[seen, , drop = FALSE]
    variance <- h %*% cov %*% t(h) + noise(x)[seen, seen]
    error <- (counts[row, ] - offset)[seen] - h %*% x
    loglik <- loglik - (log(det(2 * pi * variance)) + sum(error * solve(variance, error))) / 2
    gain <- cov %*% t(h) %*% solve(variance)
    x <- pmax(c(x + gain %*% error), 0)
    cov <- cov - gain %*% h %*% cov
  }
  loglik
}

# Compares a point function with the graph's evaluator and its differences.
expect_generated <- function(model, state, covariates = NULL) {
  fluxes <- flux_table(model)
  plain <- function(x) {
    values <- evaluate_graph(model, fluxes$node, state = x, time = 2.5, covariates = covariates)
    unlist(Map(function(value, s) value[[min(s, length(value))]], values, fluxes$stratum))
  }
  evaluate <- point_function(model, fluxes, slopes = TRUE)
  found <- evaluate(model$params, c(state, 2.5, unlist(covariates)))
  testthat::expect_equal(found[, 1], plain(state), tolerance = 1e-12)
  testthat::expect_equal(
    found[, -1], matrix(numeric_jacobian(plain, state), nrow(fluxes)), tolerance = 1e-6
  )
}
