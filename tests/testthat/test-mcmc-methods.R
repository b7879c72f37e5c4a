draws <- short_mcmc(fixed = "gamma", iterations = 200)

test_that("tables of draws run chain after chain, without the fixed parameters", {
  expect_identical(as.matrix(draws)[201:400, ], draws$draws[, 2, ], ignore_attr = TRUE)
  table <- as.data.frame(draws)
  expect_named(table, c(".chain", ".iteration", ".draw", "beta", "q"))
  expect_identical(table$q[table$.chain == 2 & table$.iteration == 7], draws$draws[[7, 2, "q"]])
  expect_equal(coef(draws), c(beta = mean(table$beta), gamma = 0.5, q = mean(table$q)))
  at <- c(draws$draws[7, 2, ], gamma = 0.5)
  expect_equal(draws$stats[[7, 2, "loglik"]], pal_loglik(school_model(763), boarding_school, at))
})

test_that("print and summary report the run", {
  expect_output(print(draws), "NUTS on the PAL.*2 chains of 200 draws.*Fixed: gamma.*Divergences")
  expect_output(print(short_mcmc("da")), "at the screen, .* at the filter\nParticles: ")
  found <- summary(draws, level = 0.5, sandwich = FALSE)
  expect_equal(found$estimates$q25[[1]], quantile(draws$draws[, , "beta"], 0.25, names = FALSE))
  expect_equal(found$estimates$rhat[[2]], posterior::rhat(draws$draws[, , "q"]))
  expect_output(print(found), "ess_tail.*divergences")
})

test_that("poor runs warn", {
  warns <- function(pattern, ...) {
    warning <- expect_warning(
      pal_mcmc(school_model(), boarding_school, school_priors(), ..., seed = 1, threads = 1),
      class = "epipal_convergence"
    )
    expect_match(gsub("\\s+", " ", conditionMessage(warning)), pattern)
  }
  warns("R-hat is up to.*effective sample size is as low as", "mh", iterations = 50)
  warns("too short", iterations = 1, warmup = 0)
  warns("transitions diverged", target_acceptance = 0.05, iterations = 100)
  warns("reached `max_depth`", max_depth = 1, iterations = 100)
  warns("chains stick", "pmmh", particles = 5, iterations = 100, warmup = 100)
})

test_that("the summary says when the sandwich shows the posterior to be too narrow", {
  sir <- pal_model(
    initial = list(S = 49900, I = 100, R = 0),
    flows = list(
      infection = pal_flow("S", "I", rate = ~ beta * I / N),
      recovery = pal_flow("I", "R", rate = 0.2)
    ),
    observe = list(cases = pal_incidence("infection", report = ~q)),
    params = list(beta = 0.35, q = 0.2)
  )
  run <- function(model, data, priors) {
    summary(quietly(pal_mcmc(model, data, priors, chains = 1, seed = 1)))
  }
  priors <- list(beta = ~ exponential(1), q = ~ uniform(0, 1))
  found <- run(sir, simulate(sir, seed = 1, times = 1:70), priors)
  expect_match(found$problems, "too narrow.*beta", all = FALSE)
  # Intervals that cover are 2.7 times as wide as the PAL's own.
  expect_equal(found$widening[["beta"]], 2.7, tolerance = 0.25)

  # Here the counts are independent Poisson draws, so the PAL is exact.
  visits <- pal_model(
    initial = list(I = 0, R = 0),
    flows = list(arrival = pal_birth("I", rate = ~beta), exit = pal_flow("I", "R", prob = 1)),
    observe = list(seen = pal_prevalence("I", report = 0.5)), params = list(beta = 40)
  )
  found <- run(visits, simulate(visits, seed = 1, times = 1:20), list(beta = ~ exponential(0.01)))
  expect_equal(found$widening[["beta"]], 1, tolerance = 0.2)
  expect_false(any(grepl("too narrow", found$problems)))
})

test_that("simulate() draws from the posterior predictive distribution", {
  x <- quietly(pal_mcmc(
    ward_model(), ward_data(), list(gamma = ~ exponential(1)),
    chains = 1, iterations = 200, seed = 1
  ))
  table <- simulate(x, nsim = 4000, seed = 1, threads = 1)
  expect_named(table, c("sim", "time", "I", "R", "ill"))
  seen <- 0.9 * exp(-3 * c(x$draws))
  none <- table$ill[table$time == 3] == 0
  expect_lt(abs(mean(none) - mean((1 - seen)^12)), 4.5 * sd(none) / sqrt(4000))
  expect_identical(simulate(x, nsim = 2, seed = 1), table[1:10, ], ignore_attr = "row.names")
  expect_equal(simulate(x, times = 3:8)$time, 3:8)
})

test_that("plots hold the draws", {
  expect_equal(plot(draws)$data$value, c(draws$draws))
  expect_equal(levels(plot(draws, "densities", parm = "q")$data$name), "q")
  expect_equal(plot(draws, "pairs")$data$y, c(draws$draws[, , "q"]))
  for (what in c("trace", "densities", "pairs")) {
    expect_no_warning(ggplot2::ggplot_build(plot(draws, what)))
  }
  expect_refusal(plot(draws, parm = "gamma"), "was fixed")
  expect_refusal(plot(draws, "pairs", parm = "q"), "two parameters or more")
})

test_that("posterior, coda and bayesplot take the draws", {
  expect_equal(posterior::as_draws_df(draws)$q, as.matrix(draws)[, "q"])
  expect_equal(as.numeric(posterior::summarise_draws(draws)$ess_bulk), draws$diagnostics$ess_bulk)
  skip_if_not_installed("coda")
  expect_equal(c(coda::as.mcmc.list(draws)[[2]]), c(draws$draws[, 2, ]))
  expect_equal(coda::varnames(coda::as.mcmc(draws)), c("beta", "q"))
  skip_if_not_installed("bayesplot")
  expect_equal(bayesplot::mcmc_trace_data(draws)$value, c(draws$draws))
  energy <- bayesplot::nuts_params(draws, pars = "energy__")
  expect_equal(energy$Value, c(draws$stats[, , "energy"]))
  expect_true(all(energy$Value >= -bayesplot::log_posterior(draws)$Value))
  expect_s3_class(bayesplot::mcmc_nuts_energy(bayesplot::nuts_params(draws)), "ggplot")
  expect_named(bayesplot::rhat(draws), c("beta", "q"))
  expect_equal(unname(bayesplot::neff_ratio(draws)), draws$diagnostics$ess_bulk / 400)
})

test_that("a damaged result is refused before the core sees it", {
  damaged <- function(path, value) {
    draws[[path]] <- value
    expect_refusal(update(draws), paste(path[[1]], "is missing or not valid"), "epipal_format")
  }
  damaged("method", "gibbs")
  damaged(c("priors", "position"), c(1L, 9L))
  damaged(c("settings", "max_depth"), -1L)
  damaged("draws", draws$draws[, , 1])
  damaged("stats", NULL)
  damaged("chains", draws$chains[1])
  for (field in c("position", "factor", "screen_coefficients", "screen_history")) {
    damaged("chains", lapply(draws$chains, replace, field, 1))
  }
  damaged("chains", lapply(draws$chains, `[`, -3))
  draws$format_version <- 99L
  expect_refusal(print(draws), "Upgrade")
})
