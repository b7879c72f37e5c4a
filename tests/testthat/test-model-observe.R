fixed_with <- function(..., params = list()) {
  pal_model(list(S = 70, R = 30), list(), list(...), params)
}

test_that("with nothing hidden, each new observation has its closed form", {
  data <- data.frame(time = 1:3, y = c(0, 7, 31), n = c(5, 20, 100), z = c(0.2, 1.7, 0.31))
  p <- 0.3 * 0.9 + 0.7 * 0.05
  spread <- sqrt(2 * 15 + 1)
  cases <- list(
    list(
      y = pal_proportion("R", "n", sensitivity = 0.9, specificity = 0.95),
      sum(dbinom(data$y, data$n, p, log = TRUE))
    ),
    list(
      y = pal_proportion("R", "n", size = 12),
      with(data, sum(lchoose(n, y) + lbeta(y + 3.6, n - y + 8.4) - lbeta(3.6, 8.4)))
    ),
    list(z = pal_measure(~ R / N, 0.5), sum(dlnorm(data$z, log(0.3), 0.5, log = TRUE))),
    list(z = pal_measure(~ R - 31, 2, "normal"), sum(dnorm(data$z, -1, 2, log = TRUE))),
    list(
      y = pal_prevalence("R", 0.5, dist = "normal", sd = ~ sqrt(2 * expected + 1)),
      sum(log(pnorm(data$y + 0.5, 15, spread) - (data$y > 0) * pnorm(data$y - 0.5, 15, spread)))
    )
  )
  for (case in cases) {
    model <- do.call(fixed_with, case[1])
    expect_equal(pal_loglik(model, data), case[[2]], tolerance = 1e-5)
    expect_equal(pal_pfilter(model, data, particles = 2, seed = 1)$loglik, case[[2]])
    expect_error(pal_loglik(model, data, method = "pal"), "moments")
    predicted <- subset(as.data.frame(pal_filter(model, data)), type == "stream")[3, ]
    tested <- if (!is.null(case[[1]][["tested"]])) 100
    draws <- simulate(model, 20000, seed = 1, times = 1, tested = tested)[[names(case)[[1]]]]
    expect_lt(abs(mean(draws) - predicted$mean), 4 * predicted$sd / sqrt(20000))
    expect_equal(sd(draws), predicted$sd, tolerance = 0.04)
  }
})

surveyed <- seir_with(
  observe = list(
    cases = pal_incidence(
      "onset", 0.4, dist = "normal", sd = ~ sqrt(0.6 * expected + (psi * expected)^2)
    ),
    positive = pal_proportion("R", "samples", sensitivity = ~sensitivity),
    share = pal_proportion("onset", 200, among = c("onset", "recovery"), size = ~k),
    virus = pal_measure(~ shed * I / N, sd = ~noise),
    excess = pal_measure(~ (I - 100) / 50, sd = ~noise, dist = "normal")
  ),
  params = list(beta = 0.6, psi = 0.1, sensitivity = 0.9, k = 40, shed = 100, noise = 0.3)
)
survey <- simulate(surveyed, seed = 1, times = 4 * 1:15, tested = 300)
survey$virus[c(2, 9)] <- NA
survey$positive[-c(5, 10)] <- survey$samples[-c(5, 10)] <- NA

test_that("the moment filter follows the exact one through them, with an exact gradient", {
  for (proposal in c("guided", "bootstrap")) {
    expect_exact_filter(
      surveyed, survey, pal_loglik(surveyed, survey), 0.7, 5000, proposal = proposal
    )
  }
  expect_exact_gradient(surveyed, survey)
})

test_that("fits, checks, smoothing, forecasts and saved objects take them", {
  fit <- pal_fit(surveyed, survey, fixed = c("psi", "sensitivity", "k"), seed = 1)
  expect_identical(fit$method, "moments")
  expect_lt(max(abs(coef(fit) - coef(surveyed))[names(fit$free)] / sqrt(diag(vcov(fit)))), 4)
  fit <- unserialize(serialize(fit, NULL))
  checked <- pal_check(fit, effort = 0.1, seed = 1)
  expect_identical(checked$findings$status[checked$findings$check == "dispersion"], "pass")
  expect_s3_class(plot(fit), "ggplot")
  smoothed <- as.data.frame(pal_smooth(fit, 50, seed = 1), what = "counts")
  expect_equal(smoothed$mean[smoothed$name == "excess"], survey$excess)
  expect_false(anyNA(smoothed$mean))
  later <- data.frame(survey[15, -2], time = 64)
  later[c("positive", "samples")] <- list(7, 10)
  upper <- function(...) {
    forecast <- predict(fit, 1, quantiles = 1, draws = 100, seed = 1, ...)
    forecast$predicted[forecast$name == "positive"]
  }
  expect_true(upper() > 200 && upper() <= 300)
  expect_lte(upper(observed = later), 10)
})

test_that("700 positives of 775 give the binomial's interval", {
  model <- pal_model(
    list(S = ~ 1e9 * (1 - p), R = ~ 1e9 * p), list(), list(y = pal_proportion("R", "n")),
    list(p = 0.5), list(p = c(0, 1))
  )
  fit <- pal_fit(model, data.frame(time = 1, y = 700, n = 775))
  expect_equal(sqrt(vcov(fit)[[1]]), sqrt(700 * 75 / 775^3), tolerance = 1e-4)
})

test_that("proportions and measurements are summed over a group's strata", {
  model <- pal_model(
    list(S = c(10, 30, 50), R = c(10, 0, 50)), list(), strata = c("a", "b", "c"), params = list(),
    observe = list(
      y = pal_proportion("R", 100, by = c(a = "x", b = "x", c = "z")),
      all = pal_measure(~ sum(R), 1, "normal"), pooled = pal_measure(~S, 1, "normal", pool = TRUE)
    )
  )
  expect_equal(as.list(pal_limit(model, 1)[c("y", "all", "pooled")]), list(
    y = c(20, 20, 50), all = rep(60, 3), pooled = rep(90, 3)
  ), ignore_attr = TRUE)
})

test_that("bad proportions and measurements are refused", {
  model <- fixed_with(y = pal_proportion("R", "n"))
  expect_error(pal_loglik(model, data.frame(time = 1, y = 8, n = 7)), "more positives than tests")
  expect_error(pal_loglik(model, data.frame(time = 1:2, y = 1, n = c(7, NA))), "1 of NA")
  expect_error(pal_loglik(model, data.frame(time = 1, y = 8)), "no column \"n\"")
  expect_message(simulate(model, times = 1), "out of 1000")
  expect_error(fixed_with(y = pal_proportion("R", "n", among = "S")), "must include")
  expect_error(fixed_with(y = pal_proportion("Q", "n")), "no compartment or flow \"Q\"")
  expect_error(pal_proportion("R", -1), "`tested` must be")
  expect_error(
    pal_loglik(fixed_with(y = pal_measure(~R, 1)), data.frame(time = 1, y = 0)), "above zero"
  )
  expect_error(
    pal_loglik(fixed_with(y = pal_measure(~ -R, 1)), data.frame(time = 1, y = 1)),
    "expected value of stream \"y\" is -30"
  )
  expect_error(pal_incidence("x", dist = "normal"), "`sd` must be given")
  expect_error(pal_incidence("x", sd = 1), "`sd` must be given")
})
