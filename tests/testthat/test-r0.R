test_that("influenza has its published R0", {
  model <- influenza_model()
  found <- pal_r0(model, c("E", "I"), "continuous")
  expect_equal(round(found$r0, 3), 1.414)
  contacts <- matrix(coef(model)[c(1, 2, 3, 4, 2, 5, 6, 7, 3, 6, 8, 9, 4, 7, 9, 10)], 4)
  expect_equal(unname(found$matrix[1:4, 1:4]), c(949, 1690, 3467, 1894) * contacts * 1.5 / 8000)
  expect_equal(pal_r0(model, c("E", "I"))$r0, found$r0 / 1.5 / (1 - exp(-1 / 1.5)))

  data <- pal_data(data.frame(time = 7, stratum = model$strata, cases = c(0, 40, 3, 1)), t0 = 0)
  expect_equal(pal_r0(model, c("E", "I"), "continuous", data)$table$estimate[[2]], found$r0)
})

test_that("the school's numbers have their closed forms, in either notation", {
  found <- pal_r0(school_model(), "I", data = boarding_school)
  expect_equal(found$r0, 2 / (1 - exp(-0.5)))
  states <- pal_filter(school_model(), boarding_school)$mean[, 1:3]
  table <- as.data.frame(found)
  expect_equal(table$time, rep(0:14, 2))
  expect_equal(table$estimate[16:30], found$r0 * c(762 / 763, states[, 1] / rowSums(states)))
  expect_output(print(found), "R0 = 5.083, in discrete time.*first falls below 1")
  expect_equal(summary(found)$first, found$r0 * c(1, 762 / 763))

  matrices <- do.call(pal_matrix_model, c(school_spec(), list(params = coef(school_model()))))
  expect_equal(pal_r0(matrices, "I")$r0, found$r0)
  expect_equal(pal_r0(matrices, "I", "continuous")$r0, 4)
})

test_that("deaths, competing exits, vaccination and births into infection count as they should", {
  build <- function(dt) {
    pal_model(
      initial = list(S = 6e8, V = 2e8, E = 0, I = 1, R = 0), dt = dt,
      flows = list(
        infection = pal_flow(c("S", "V"), c("E", "E"), list(~ beta * I / N, ~ beta * I / N / 2)),
        onset = pal_flow("E", "I", 0.4), clearance = pal_flow("E", "R", 0.1),
        recovery = pal_flow("I", "R", 0.3), deaths = pal_death(c("E", "I"), 0.05),
        vertical = pal_birth("E", ~ 0.02 * I)
      ),
      observe = list(ill = pal_prevalence("I")), params = list(beta = 1)
    )
  }
  ill <- c("E", "I")
  continuous <- (0.875 + 0.02) * 0.4 / 0.55 / 0.35
  expect_equal(pal_r0(build(1), ill, "continuous")$r0, continuous)
  expect_equal(pal_r0(build(1e-5), ill)$r0, continuous, tolerance = 1e-4)
  expect_equal(pal_r0(build(1), ill, "continuous", susceptible = "S")$r0, continuous / 0.895 * 1.02)

  # Where the discrete number is 1, the model's own steps neither grow nor shrink.
  model <- build(1)
  at <- function(beta) pal_r0(model, ill, params = list(beta = beta))$r0 - 1
  threshold <- stats::uniroot(at, c(0.1, 1), tol = 1e-9)$root
  late <- pal_limit(model, c(50, 100), list(beta = threshold), t0 = 0)$I
  expect_equal(late[[2]], late[[1]], tolerance = 1e-5)
})

test_that("seasons, covariates and latents reach the numbers", {
  model <- pal_model(
    initial = list(S = 500, I = 5, R = 495),
    covariates = data.frame(time = c(0, 2), open = c(1, 0.5)),
    latent = list(xi = pal_latent(~ gamma(6, 2))),
    flows = list(
      infection = pal_flow("S", "I", ~ beta * open * xi * (1 + t) * I / N),
      recovery = pal_flow("I", "R", prob = 0.25)
    ),
    observe = list(ill = pal_prevalence("I")), params = list(beta = 0.1)
  )
  table <- as.data.frame(pal_r0(model, "I", times = 1:3))
  expect_equal(table$estimate[1:5], 1.2 * c(1, 2, 1.5, 2, 0.5))
  expect_refusal(pal_r0(model, "I"), "covariates needs one")
})

test_that("posterior draws and fits give intervals", {
  model <- school_model(763)
  priors <- list(beta = ~ normal(0, 1), gamma = ~ normal(0, 1), q = ~ normal(0.5, 0.5))
  draws <- suppressWarnings(
    pal_mcmc(model, boarding_school, priors, iterations = 200, chains = 1, seed = 1, threads = 1),
    classes = "epipal_warning"
  )
  found <- pal_r0(draws, "I", "continuous", draws = 200, curves = 20)
  ratios <- as.matrix(draws)[, "beta"] / as.matrix(draws)[, "gamma"]
  expect_equal(found$draws, ratios, ignore_attr = TRUE)
  expect_equal(found$r0, mean(ratios))

  fit <- pal_fit(model, boarding_school, seed = 1)
  found <- pal_r0(fit, "I", "continuous", draws = 100, curves = 40, seed = 1)
  expect_equal(found$r0, coef(fit)[["beta"]] / coef(fit)[["gamma"]])
  expect_true(found$interval[[1]] < found$r0 && found$r0 < found$interval[[2]])
  expect_identical(found, pal_r0(fit, "I", "continuous", draws = 100, curves = 40, seed = 1))
  expect_s3_class(plot(found), "ggplot")
  expect_refusal(pal_r0(fit, "I", times = 1:3), "a fit has its own")
})

test_that("a wrong set of infected compartments is refused", {
  expect_refusal(pal_r0(school_model(), "i"), "Did you mean \"I\"")
  expect_refusal(pal_r0(weekly_model(), "I"), "latent ones too")
  expect_refusal(pal_r0(school_model(), c("I", "R")), "never leave")
  expect_refusal(pal_r0(boarding_school, "I"), "a model, a fit or an MCMC result")
  expect_refusal(plot(pal_r0(school_model(), "I")), "only one time")
})

test_that("the spectral radius is eigen()'s, however the strata are coupled", {
  withr::local_seed(1)
  n <- 6
  random <- function() matrix(stats::runif(n^2), n)
  matrices <- list(
    dense = random(), weak = diag(n) + 1e-7 * random(), apart = diag(c(1, 3, 3, 2, 0, 1)),
    triangular = random() * upper.tri(random(), diag = TRUE), cycle = diag(n)[c(2:n, 1), ] * 1:n,
    signed = random() - 0.3, nilpotent = random() * upper.tri(random())
  )
  for (contacts in matrices) {
    model <- pal_model(
      strata = letters[1:n], initial = list(S = 1000, I = ~ c(50, 1, 0, 0, 2, 9), R = 0),
      flows = list(
        infection = pal_flow("S", "I", rate = ~ 0.01 + 1e-4 * contacts %*% I),
        recovery = pal_flow("I", "R", rate = 0.5)
      ),
      observe = list(y = pal_prevalence("I")), params = list()
    )
    susceptible <- matrix(pal_limit(model, 0:5)$S, n)
    expected <- apply(susceptible, 2, function(s) max(Mod(eigen(2e-4 * s * contacts)$values)))
    table <- as.data.frame(pal_r0(model, "I", "continuous", times = 1:5))
    expect_equal(table$estimate[table$name == "Rt"], expected, tolerance = 1e-10)
  }
})

test_that("a reservoir is no part of the population", {
  model <- pal_model(
    dt = 0.5, initial = list(S = 1000, I = 10, R = 0, W = 0),
    flows = list(
      infection = pal_flow("S", "I", rate = ~ (0.1 * I + b * W) / 1010),
      recovery = pal_flow("I", "R", rate = 0.25),
      shedding = pal_birth("W", rate = ~ 10 * I), decay = pal_death("W", rate = 0.1)
    ),
    observe = list(cases = pal_incidence("infection")), params = list(b = 0.005)
  )
  table <- as.data.frame(pal_r0(model, c("I", "W"), "continuous", times = 1:50))
  # The larger root of x^2 = 0.4 x + 40 * 0.05.
  expect_equal(table$estimate[table$name == "R0"], rep(0.2 + sqrt(2.04), 51))
})
