# Called as a user would, so that only registered methods are found.
from_posterior <- function(name, ...) {
  do.call(getExportedValue("posterior", name), list(...), envir = baseenv())
}

draws <- short_mcmc(iterations = 200, chains = 3)

test_that("posterior's diagnostics give each parameter's own value", {
  names <- c(
    "ess_basic", "ess_bulk", "ess_mean", "ess_median", "ess_sd", "ess_tail", "mad", "mcse_mean",
    "mcse_median", "mcse_sd", "rhat", "rhat_basic", "sd"
  )
  for (x in list(draws, short_mcmc(fixed = c("beta", "q"), iterations = 200, chains = 1))) {
    for (name in names) {
      expected <- apply(x$draws, 3, getExportedValue("posterior", name))
      expect_equal(from_posterior(name, x), expected, label = name)
    }
    for (name in c("var", "variance")) {
      expect_equal(from_posterior(name, x), apply(as.matrix(x), 2, stats::var))
    }
    for (name in c("quantile2", "ess_quantile", "mcse_quantile")) {
      for (probs in list(0.3, c(0.2, 0.5, 0.7))) {
        expected <- apply(x$draws, 3, getExportedValue("posterior", name), probs = probs)
        found <- from_posterior(name, x, probs = probs)
        expect_equal(unname(found), unname(expected), label = name)
        expect_identical(colnames(found) %||% names(found), x$priors$name)
      }
    }
  }
})

test_that("posterior counts, subsets and joins the draws", {
  array <- posterior::as_draws_array(draws$draws)
  expect_equal(from_posterior("ndraws", draws), 600)
  expect_identical(from_posterior("variables", draws), c("beta", "gamma", "q"))
  expect_equal(c(from_posterior("thin_draws", draws, 50)), c(draws$draws[seq(1, 200, 50), , ]))
  expect_equal(c(from_posterior("subset_draws", draws, "q", chain = 2)), draws$draws[, 2, "q"])
  expect_equal(dim(from_posterior("bind_draws", draws, draws, along = "chain")), c(200, 6, 3))
  for (name in c("nchains", "niterations", "nvariables", "split_chains", "merge_chains")) {
    expect_identical(from_posterior(name, draws), from_posterior(name, array))
  }
  scale <- 2
  expect_identical(
    posterior::mutate_variables(draws, x = scale * beta),
    posterior::mutate_variables(array, x = scale * beta)
  )
  expect_identical(posterior::variables(posterior::rename_variables(draws, b = beta))[[1]], "b")
  expect_refusal(from_posterior("Pr", draws), "does not take a <pal_mcmc>.*as_draws_rvars")
})

test_that("the methods are there whichever package is loaded first", {
  skip_on_cran()
  skip_if_not_installed("callr")
  skip_unless_installed()
  for (packages in list(c("posterior", "epipal"), c("epipal", "posterior"))) {
    found <- callr::r(args = list(packages, unclass(draws)), function(packages, x) {
      lapply(packages, loadNamespace)
      posterior::ess_bulk(structure(x, class = "pal_mcmc"))
    })
    expect_equal(unname(found), draws$diagnostics$ess_bulk)
  }
})
