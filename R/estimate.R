# What fits and MCMC results have in common: a problem, a likelihood and estimated parameters.

#' The fit's problem. Any warning about its windows was given when it was fitted.
#' @noRd
fit_problem <- function(fit) {
  suppressWarnings(new_problem(fit$model, fit$data), classes = "epipal_warning")
}

#' New `data` for the result `x`. A plain table that goes on from its data keeps their `t0`.
#' @noRd
continued_data <- function(x, data) {
  prepared <- model_data(x$model, data, "data", list(weeks = x$data[["weeks"]]))
  if (!inherits(data, "pal_data") && is.null(prepared$t0) && extends_data(prepared, x$data)) {
    prepared["t0"] <- list(x$data$t0)
  }
  prepared
}

#' The deterministic likelihood of a fit or an MCMC result
#' @noRd
result_likelihood <- function(x, problem = fit_problem(x)) {
  likelihood <- open_likelihood(problem, likelihood_of(x)$name, blocks = x$settings$blocks)
  if (inherits(x, "pal_fit")) with_priors(likelihood, x[["priors"]], x$model) else likelihood
}

#' The flat positions, named, of the estimated parameters. A filter counts all of them.
#' @noRd
estimated_positions <- function(x) {
  if (inherits(x, "pal_mcmc")) {
    return(stats::setNames(x$priors$position, x$priors$name))
  }
  x[["free"]] %||% free_params(x$model)
}

#' The flat names of the estimated parameters that the user chose, by name or position
#' @noRd
choose_estimated <- function(x, chosen, arg) {
  free <- estimated_positions(x)
  estimated <- as.character(names(free))
  if (is.null(chosen)) {
    return(estimated)
  }
  if (is.numeric(chosen) && all(chosen %in% seq_along(estimated))) {
    return(estimated[unique(chosen)])
  }
  if (!is.character(chosen) || anyNA(chosen)) {
    stop_argument(arg, sprintf("names of parameters, or numbers to %d", length(estimated)), chosen)
  }
  positions <- match_params(x$model, chosen, arg)
  for (name in chosen[!vapply(positions, function(at) any(at %in% free), NA)]) {
    stop_epipal("{.arg {arg}} names {.val {name}}, which was fixed, not estimated.")
  }
  names(x$params)[intersect(unlist(positions), free)]
}

#' The `pal_filter` of a result's own likelihood, at its estimate or posterior mean
#'
#' @param quantiles,threads,particles For the particle filter, if it is one.
#' @noRd
result_filter <- function(x, quantiles = NULL, threads = NULL, likelihood = likelihood_of(x),
                          particles = max(x[["particles"]], x$settings$particles)) {
  if (inherits(x, "pal_filter")) {
    return(x)
  }
  problem <- fit_problem(x)
  if (likelihood$name == "function") {
    likelihood <- choose_likelihood(problem, "auto", "value")
  }
  if (!likelihood$particles) {
    return(filter_deterministic(problem, likelihood, x$params, x$settings$blocks))
  }
  filter_particles(
    problem, likelihood$engine, x$params, particles, x$settings$blocks, FALSE, x$settings$seed,
    threads, TRUE, quantiles, 0
  )
}

#' New epidemics from the start, at `params`: one flat vector, or a row for each replicate
#' @noRd
simulate_result <- function(x, params, nsim, seed, times, threads) {
  problem <- fit_problem(x)
  if (!is.null(times)) {
    problem <- blank_problem(x$model, times_as_in(times, x$data), problem$schedule$t0, "object")
  }
  simulation_table(simulate_problem(problem, params, nsim, seed, threads))
}

#' The value of `code`, which depends only on the result `x` and on `key`, worked out once
#'
#' A result is plain data and cannot change, so the session keeps the latest few values instead.
#' Their warnings are given each time. An untraced closure may read a variable that has changed.
#' @noRd
remembered <- function(x, key, code) {
  key <- list(key, x)
  found <- Find(function(entry) identical(entry$key, key), memory$entries)
  if (is.null(found) || !x$model$compiled) {
    found <- c(keep_warnings(code), list(key = key))
    memory$entries <- c(list(found), utils::head(memory$entries, 7))
  }
  relay_warnings(found$warnings)
  found$value
}

memory <- new.env(parent = emptyenv())
