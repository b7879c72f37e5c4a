test_that("a fit reports its likelihood, and survives saving", {
  fit <- pal_fit(school_model(), replace(boarding_school, cbind(5, 2), NA), seed = 1)
  expect_identical(nobs(fit), 13L)
  expect_equal(as.numeric(logLik(fit)), pal_loglik(fit$model, fit$data, coef(fit)))
  expect_equal(BIC(fit), 3 * log(13) - 2 * fit$loglik)
  expect_output(print(fit), "3 parameters fitted to 13 counts.*all 4 starts agree")
  expect_output(print(summary(fit)), "95% intervals from the parametric bootstrap")
  steady <- pal_fit(poisson_model(), poisson_data(), seed = 1)
  expect_output(print(summary(steady)), "95% intervals from the simulated sandwich")
  expect_equal(as.data.frame(fit)$se, unname(sqrt(diag(vcov(fit)))))
  expect_identical(data.frame(fit), as.data.frame(fit))
  expect_identical(unserialize(serialize(fit, NULL)), fit)
  trace <- as.data.frame(fit, what = "trace")
  expect_named(trace, c("start", "iteration", "loglik", "beta", "gamma", "q"))
  expect_equal(max(trace$loglik), fit$loglik)
})

test_that("a damaged fit is refused", {
  fit <- school_fit()
  for (part in c("method", "params", "free", "loglik", "status", "starts", "trace", "vcov")) {
    expect_error(print(replace(fit, part, "x")), part, class = "epipal_format")
  }
  expect_error(coef(replace(fit, "format_version", 99L)), "Upgrade", class = "epipal_format")
})

test_that("residuals of Poisson counts are the textbook ones", {
  y <- poisson_data()$cases
  fit <- pal_fit(poisson_model(), poisson_data(), seed = 1)
  expect_equal(fitted(fit), stats::setNames(rep(9.9, 12), 1:12))
  expect_equal(unname(residuals(fit)), y - 9.9)
  expect_equal(unname(residuals(fit, "pearson")), (y - 9.9) / sqrt(9.9))
  rank <- unname(stats::pnorm(residuals(fit, "quantile")))
  expect_identical(rank > stats::ppois(y - 1, 9.9) & rank < stats::ppois(y, 9.9), y >= 0)
  outlier <- update(fit, data = data.frame(time = 1:2, cases = c(0, 2000)), fixed = "rate")
  expect_true(all(is.finite(residuals(outlier, "quantile"))))
})

test_that("quantile residuals are standard normal under latents and negative binomial counts", {
  latent <- pal_model(
    initial = list(S = 0),
    flows = list(births = pal_birth("S", rate = ~rate), pal_death("S", prob = 1)),
    latent = list(q = pal_latent(~ beta(2, 2))), params = list(rate = 6),
    observe = list(cases = pal_prevalence("S", report = ~q))
  )
  for (model in list(latent, poisson_model(dist = "negbin", size = 2))) {
    fit <- pal_fit(model, simulate(model, seed = 1, times = 1:400), starts = 1, seed = 1)
    bins <- table(cut(stats::pnorm(residuals(fit, "quantile")), 0:8 / 8))
    expect_gt(stats::chisq.test(bins)$p.value, 0.001)
    expect_lt(abs(stats::sd(residuals(fit, "pearson")) - 1), 4 / sqrt(400))
  }
})

test_that("fits with strata give matrices, plots and simulations", {
  model <- towns_model(3)
  data <- simulate(model, seed = 1, times = as.Date("2020-03-01") + 2 * 1:20)
  fit <- pal_fit(model, data, fixed = "q", starts = 2, seed = 1)
  expect_identical(dim(residuals(fit, "quantile")), c(20L, 3L))
  for (what in c("counts", "states", "trace")) {
    expect_s3_class(ggplot2::ggplot_build(plot(fit, what)), "ggplot_built")
  }
  expect_identical(unique(plot(fit, strata = "Town 2")$data$stratum), "Town 2")
  expect_identical(
    simulate(fit, 2, seed = 3), simulate(model, 2, 3, times = unique(data$time), params = coef(fit))
  )
})

test_that("update() starts from the estimate and keeps what was fixed", {
  fit <- school_fit(params = list(q = 0.9), fixed = "q")
  shorter <- update(fit, data = boarding_school[1:10, ])
  expect_identical(c(nobs(shorter), coef(shorter)[["q"]]), c(10, 0.9))
  expect_equal(shorter$trace$params[1, ], coef(fit)[1:2])
  expect_equal(update(fit, fixed = NULL)$loglik, -70.576319, tolerance = 1e-8)
  other <- update(fit, model = school_model(763), fixed = NULL)
  expect_equal(other$loglik, -70.988802, tolerance = 1e-8)
  expect_error(update(fit, boarding_school), "Name each", class = "epipal_error")
})
