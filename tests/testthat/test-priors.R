test_that("priors are laid out by flat position, refined by element and cut to the bounds", {
  shape <- 5
  priors <- list(
    `beta[2]` = ~ exponential(2), beta = ~ gamma(shape, 1:10),
    q = ~ normal(0.5, 0.2, lower = 0.1)
  )
  table <- resolve_priors(influenza_model(), priors, c(1, 2, 3, 11))
  expect_equal(table, data.frame(
    name = c("beta[1]", "beta[2]", "beta[3]", "q[1]"), position = c(1, 2, 3, 11),
    family = c("gamma", "exponential", "gamma", "normal"), a = c(5, 2, 5, 0.5),
    b = c(1, NA, 3, 0.2), lower = c(0, 0, 0, 0.1), upper = c(Inf, Inf, Inf, 1)
  ))
})

test_that("missing, improper and malformed priors are refused", {
  refuses <- function(prior, pattern) {
    expect_refusal(resolve_priors(school_model(), school_priors(q = prior)), pattern)
  }
  expect_refusal(pal_mcmc(school_model(), boarding_school), "no prior for `beta`, `gamma`, and `q`")
  expect_refusal(resolve_priors(school_model(), school_priors()[-2]), "no prior for `gamma`")
  expect_refusal(resolve_priors(school_model(), list(bta = ~ gamma(1, 1))), "Did you mean \"beta\"")
  expect_refusal(resolve_priors(school_model(), ~ gamma(1, 1)), "`priors` must be a named list")
  refuses(~ uniform(0, Inf), "`priors\\$q` is improper: its `max` is Inf")
  refuses(~ normal(0, Inf), "improper: its `sd` is Inf")
  refuses(~ beta(0, 0), "improper: its `a` is 0")
  refuses(~ uniform(1, 0), "lower end of the range must be below")
  refuses(~ uniform(2, 3), "no mass within the parameter's bounds")
  refuses(~ normal(0, 1, lower = gamma), "uses the parameter `gamma`")
  refuses(~ normal(nowhere, 1), "`mean` has no value")
  refuses(~ normal(c(0, 1), 1), "`mean` must be one number")
  refuses(~ normal(NA_real_, 1), "`mean` must be one number")
  refuses(~ cauchy(0, 1), "unknown distribution")
  refuses(0.5, "one-sided formula")
})

test_that("the core's prior densities and slopes are R's, with the Jacobian", {
  labels <- letters[1:8]
  model <- pal_model(
    initial = list(I = 1, R = 0),
    flows = list(recovery = pal_flow("I", "R", rate = ~ a + b + c + d + e + f + g + h)),
    observe = list(ill = pal_prevalence("I")), params = as.list(setNames(rep(0.5, 8), labels)),
    bounds = list(a = c(-Inf, Inf), b = c(-Inf, 2), d = c(0.2, 0.9), f = c(0.1, Inf))
  )
  priors <- list(
    a = ~ normal(1, 2), b = ~ normal(0, 1), c = ~ gamma(0.5, 3), d = ~ beta(2, 0.7),
    e = ~ beta(0.4, 3), f = ~ lognormal(-1, 0.5), g = ~ uniform(0.3, 4), h = ~ exponential(3)
  )
  x <- list(
    model = model, params = coef(model), priors = resolve_priors(model, priors),
    likelihood = "function"
  )
  transform <- prior_transform(x)
  expected <- function(u) {
    p <- to_natural(transform, u)
    transform_log_jacobian(transform, u) + sum(log(c(
      dnorm(p[1], 1, 2), dnorm(p[2]), dgamma(p[3], 0.5, 3), dbeta(p[4], 2, 0.7),
      dbeta(p[5], 0.4, 3), dlnorm(p[6], -1, 0.5), dunif(p[7], 0.3, 4), dexp(p[8], 3)
    )))
  }
  flat <- function(params) structure(0, gradient = 0 * params)
  surface <- posterior_surface(mcmc_target(x, flat), exact = TRUE)
  withr::local_seed(1)
  for (u in asplit(matrix(rnorm(80), 10), 1)) {
    u <- c(u)
    expect_equal(surface$value(u) - surface$value(0 * u), expected(u) - expected(0 * u))
    expect_equal(surface$gradient(u), difference_gradient(expected, u), tolerance = 1e-6)
  }
})
