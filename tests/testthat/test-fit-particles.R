# Counts are independent and negative binomial, so the exact maximum and its curvature are known.
mixed_arrivals <- function(strata = NULL, mu = 3) {
  pal_model(
    initial = list(X = 0), flows = list(arrival = pal_birth("X", rate = ~ mu * xi)),
    strata = strata,
    latent = list(xi = pal_latent(~ gamma(k, k))), params = list(mu = mu, k = 20),
    observe = list(seen = pal_incidence("arrival", 0.5))
  )
}

mixed_counts <- withr::with_seed(1, data.frame(time = 1:80, seen = stats::rnbinom(80, 2, mu = 6)))

mixed_loglik <- function(x) {
  sum(stats::dnbinom(mixed_counts$seen, x[[2]], mu = x[[1]] / 2, log = TRUE))
}

test_that("a PALSMC fit finds the exact maximum, its value and its standard errors", {
  exact <- stats::optim(
    c(10, 2), mixed_loglik, control = list(fnscale = -1, reltol = 1e-12), hessian = TRUE
  )
  errors <- sqrt(diag(solve(-exact$hessian)))
  fit <- pal_fit(mixed_arrivals(), mixed_counts, seed = 1)
  expect_identical(fit$method, "smc")
  expect_true(fit$converged)
  expect_lt(max(abs(coef(fit) - exact$par) / errors), 0.15)
  expect_lt(abs(fit$loglik - mixed_loglik(coef(fit))), 5 * fit$loglik_se)
  expect_equal(unname(sqrt(diag(vcov(fit)))), errors, tolerance = 0.15)
  expect_gt(nrow(fit$trace), 50)
})

test_that("dozens of parameters, each for its own block, are fitted together", {
  strata <- paste0("town", 1:32)
  counts <- withr::with_seed(2, matrix(stats::rnbinom(32 * 25, 5, mu = rep(2:33, each = 25)), 25))
  data <- data.frame(time = 1:25, stratum = rep(strata, each = 25), seen = c(counts))
  fit <- pal_fit(
    mixed_arrivals(strata, rep(10, 32)), data, list(k = 5), "k",
    blocks = "strata", seed = 1
  )
  means <- colMeans(counts)
  errors <- 2 * sqrt((means + means^2 / 5) / 25)
  expect_lt(max(abs(coef(fit)[1:32] - 2 * means) / errors), 0.3)
  expect_equal(stats::median(sqrt(diag(vcov(fit))) / errors), 1, tolerance = 0.25)
  expect_output(print(fit), "rough")
})

test_that("a PALSMC fit does not depend on the threads, and says when it was cut short", {
  run <- function(...) {
    expect_warning(
      fit <- pal_fit(
        mixed_arrivals(), mixed_counts[1:20, ], iterations = 12, starts = 2, seed = 1, ...
      ),
      "not converged"
    )
    fit
  }
  expect_identical(run(threads = 2), run(threads = 1))
  expect_refusal(pal_fit(mixed_arrivals(), mixed_counts, iterations = 0), "`iterations`")
  expect_refusal(pal_fit(mixed_arrivals(), mixed_counts, cooling = 0.5), "cooling")
})

test_that("a PALSMC fit with nothing free is only scored, and one with no valid start says why", {
  fit <- pal_fit(mixed_arrivals(), mixed_counts, c(mu = 12, k = 2), c("mu", "k"), seed = 1)
  expect_lt(abs(fit$loglik - mixed_loglik(c(12, 2))), 5 * fit$loglik_se)
  expect_refusal(
    pal_fit(mixed_arrivals(), mixed_counts, c(mu = 0), "mu", seed = 1), "probability\\s+zero",
    "epipal_no_start"
  )
})

test_that("a PALSMC fit killed in mid-ascent resumes to the uninterrupted result", {
  skip_on_cran()
  skip_if_not_installed("callr")
  path <- file.path(withr::local_tempdir(), "fit.rds")
  arguments <- list(mixed_arrivals(), mixed_counts, seed = 1, threads = 1)
  child <- callr::r_bg(function(arguments, path) {
    options(epipal.checkpoint_seconds = 0)
    do.call(epipal::pal_fit, c(arguments, checkpoint = path))
  }, list(arguments, path))
  withr::defer(child$kill())
  progress <- function() {
    files <- list.files(dirname(path), "-1$", full.names = TRUE)
    if (length(files) == 0) 0 else readRDS(files)$state$iteration
  }
  while (child$is_alive() && progress() < 5) Sys.sleep(0.005)
  child$kill()
  expect_gte(progress(), 5)
  expect_identical(do.call(pal_fit, c(arguments, checkpoint = path)), do.call(pal_fit, arguments))
})

test_that("a very noisy ascent ends on values alone, with each block's own as its guide", {
  # Each block's peak is at its own number, and the shared parameter's is at 1.
  by_block <- function(u, seed) {
    with_r_seed(seed + sum(u > 0), stats::rnorm(20)) - 8 * (u[1:20] - 1:20 / 10)^2 - (u[[21]] - 1)^2
  }
  search <- list(by_block = by_block, blocks = c(1:20, 0), seed = 1L)
  state <- new_ascent(numeric(21), list(lower = rep(-Inf, 21), upper = rep(Inf, 21)))
  state[c("stage", "probes")] <- list("settle", diag(sqrt(21 * c(rep(16, 20), 40))))
  quiet <- noisy <- state
  for (k in 1:10) {
    quiet <- record_iterate(quiet, (-1)^k)
    noisy <- record_iterate(noisy, 20 * (-1)^k)
  }
  expect_true(next_stage(quiet)$converged)
  polished <- ascend(next_stage(noisy), search, 900, NULL)
  expect_true(polished$converged)
  expect_lt(max(abs(ascent_estimate(polished) - c(1:20 / 10, 1))), 0.25)
})

test_that("parameters with a value for each stratum belong to its block", {
  model <- mixed_arrivals(c("a", "b", "c"), rep(3, 3))
  engine <- list(model = model, blocks = resolve_blocks(model, list("b", c("a", "c"))))
  expect_identical(parameter_blocks(engine, 1:4), c(2, 1, 2, 0))
  expect_identical(parameter_blocks(list(model = model), c(1, 4)), c(0, 0))
})
