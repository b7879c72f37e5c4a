# A formula's value in the step that each row counts.
by_step <- function(formula, times, ..., params = list()) {
  model <- pal_model(
    list(A = 0), list(arrival = pal_birth("A", formula)), list(y = pal_incidence("arrival")),
    params, ...
  )
  pal_limit(model, times)$y
}
days <- as.Date("2020-03-20") + 0:6

test_that("a date stands for the steps of its whole day, and `weekday` is that day's", {
  day <- as.Date("2020-03-23")
  for (dt in c(1, 0.25)) {
    expect_equal(by_step(~weekday, days, dt = dt), c(5, 6, 7, 1, 2, 3, 4))
    for (operator in c("<", "<=", ">", ">=", "==", "!=")) {
      expected <- as.numeric(do.call(operator, list(days, day)))
      expect_equal(
        by_step(rlang::new_formula(NULL, call(operator, quote(t), day)), days, dt = dt), expected
      )
    }
  }
  expect_equal(by_step(~ as.Date("2020-03-23") <= t, days), as.numeric(days >= day))
  expect_equal(by_step(~ t %in% days[c(2, 5)], days), c(0, 1, 0, 0, 1, 0, 0))
  expect_equal(by_step(~ pmax(t - day, 0), days), c(0, 0, 0, 0, 1, 2, 3))
  expect_equal(
    by_step(~ 7 * (t >= day), days, dt = 1 / 7, time_unit = "week"), as.numeric(days >= day)
  )
  weekday <- 9
  expect_equal(by_step(~weekday, 1:2), c(9, 9))
  expect_error(by_step(~ t >= day, 1:3), "needs dates")
})

test_that("any function of time alone is tabulated", {
  knots <- c(0, 3, 10)
  expect_equal(by_step(~ approx(knots, c(1, 4, 0), t)$y, 1:5), approx(knots, c(1, 4, 0), 0:4)$y)
  expect_equal(
    by_step(~ b[findInterval(t, knots)], 1:5, params = list(b = c(2, 5, 1))), c(2, 2, 2, 5, 5)
  )
  basis <- function(t) splines::bs(t, knots = 3, Boundary.knots = c(0, 10))
  expect_equal(by_step(~ basis(t) %*% w, 1:6, params = list(w = 1:4)), c(basis(0:5) %*% 1:4))
  expect_equal(
    by_step(~ dgamma(age, 2) * dt, 1:4, define = list(age = ~ t / 2)), dgamma(0:3 / 2, 2)
  )
  expect_equal(by_step(~ if (t < 2) lgamma(t + 3) else max(t, 2.5), 1:4), c(lgamma(3:4), 2.5, 3))
  expect_equal(by_step(~ pnorm(t, m, 2), 1:4, params = list(m = 1)), pnorm(0:3, 1, 2))
  expect_error(by_step(~ sum(splines::ns(t, df = 2)^2), 1:9), class = "epipal_error")
  expect_error(by_step(~ approx(knots, 1:3, t)$y, 1:20), "is NaN at time 11|is NA at time 11")
})

test_that("a tabulated function keeps what it uses, and goes on into a forecast", {
  model <- local({
    level <- splinefun(c(0, 5, 10), c(10, 120, 400))
    arrivals <- list(arrival = pal_birth("A", ~ level(t)))
    pal_model(list(A = 0), arrivals, list(y = pal_incidence("arrival")), list())
  })
  model <- unserialize(serialize(model, NULL))
  forecast <- predict(
    pal_filter(model, data.frame(time = 1:2, y = 9)), 9, quantiles = 0.5, seed = 1
  )
  expect_lt(abs(forecast$predicted[[9]] - 400), 4 * 1.25 * sqrt(400 / 1000) + 1)
})

test_that("a function that cannot be traced is named", {
  codes <- expression(approx(1:2, 1:2, A)$y, findInterval(A, 1:3), besselI(A, 1), dgamma(A, 2))
  for (code in codes) {
    error <- expect_error(by_step(rlang::new_formula(NULL, code), 1:2), class = "epipal_quantity")
    expect_match(
      conditionMessage(error),
      paste0(all.names(code)[all.names(code) != "$"][[1]], "\\(\\)` cannot be applied")
    )
    expect_no_match(conditionMessage(error), "environment")
  }
})

test_that("covariates may be interpolated, and give the start", {
  table <- data.frame(time = c(-2, 2, 4), x = c(0, 8, 2))
  expect_equal(by_step(~x, 1:7, covariates = table, interpolate = "linear"), c(4, 6, 8, 5, 2, 2, 2))
  apart <- data.frame(
    time = c(0, 4, 0, 2, 4), stratum = rep(c("a", "b"), 2:3), x = c(0, 4, 1, 1, 3)
  )
  expect_equal(
    by_step(~x, 1:4, covariates = apart, interpolate = "linear", strata = c("a", "b")),
    c(0, 1, 1, 1, 2, 1, 3, 2)
  )
  model <- seir_with(
    initial = list(S = ~ 10 * x, E = 0, I = 0, R = 0), covariates = table, interpolate = "linear"
  )
  expect_identical(simulate(model, times = 1:2, seed = 1)$S, c(40, 40))
  expect_error(seir_with(interpolate = "linear"), "give some")
})
