#' Fit a model by maximum likelihood
#'
#' Finds the parameters that make the data most likely, within their bounds.
#'
#' A deterministic likelihood is climbed with its exact gradient from each start, until a Newton
#' step would gain nothing. A point with a negative rate, a NaN or data of probability zero is
#' rejected and counted, and a start of that kind is moved to a valid point nearby.
#'
#' A warning of class `epipal_fit` says when the fit has not converged, when an estimate is at a
#' bound, or when the data do not determine some parameters. Printing the fit repeats that, and says
#' whether the starts agreed.
#'
#' @section Fitting with particles:
#' Latents that drive the epidemic, or that depend on their past, need the likelihood of
#' [pal_smc()], which is noisy. Each start begins from a deterministic fit with those latents at
#' their means, or from its own point if the filter scores that higher. It then follows the filter's
#' gradient, scaled by an estimate of the information, with a step size that adapts. It climbs with
#' a quarter of the `particles` until the log-likelihood levels off, and settles with all of them
#' until it does so again. If the log-likelihood's standard deviation is then above 10, the gradient
#' is no longer a good guide, and a last stage compares values alone. The estimate is the mean of
#' the last iterates. `plot(fit, "trace")` shows the path, and `update()` goes on from its end.
#'
#' The log-likelihood is the mean of 8 fresh runs with five times the `particles`, and comes with
#' its Monte Carlo standard error. A noisy filter's is too low, so compare fits that have like
#' numbers of particles. A search that ends clearly below its start is reported as not converged.
#'
#' Standard errors come from differences of the noisy gradient, so they vary with the `seed`. With
#' over 30 parameters only the overall size of the curvature is measured, and they are rough. They
#' allow for the latents' noise, but not for that of single infections, nor for the estimate's own
#' Monte Carlo error. Check those that matter with [profile.pal_fit()] or the bootstrap.
#'
#' @section Several processes:
#' After `future::plan()`, the starts run on its workers, as do profile points and bootstrap refits.
#' The result is the same as without a plan. A start that fails, or whose worker dies, is left out
#' with a warning.
#'
#' @inheritParams pal_smc
#' @param params Starting values that override some or all of the model's, by name: a list, or a
#'   flat vector like `coef(model)`.
#' @param fixed Names of parameters to keep at their starting values, such as `"gamma"` or
#'   `"beta[2]"`.
#' @param method `"pal"` or `"laplace"`, as in [pal_loglik()], or `"palsmc"` (also spelt `"smc"`)
#'   for the likelihood of [pal_smc()]. `"auto"` takes the first of these that suits the model.
#'   `"moments"` is the moment filter, which takes any model, with or without `blocks`.
#'   `"ode"` and `"lna"` are the classical likelihoods of [pal_comparators].
#' @param starts The number of starts: the first is `params`, and the others are random points round
#'   it. The default is 4, or 1 for `"smc"`. Or the starts themselves: a data frame or matrix with a
#'   row for each and flat names for its columns, or a list of values like `params`.
#' @param particles,blocks See [pal_smc()]. The default is 1,000 particles.
#' @param iterations For `"smc"` only: the most steps from each start, by default 900. Each costs
#'   about three runs of the filter.
#' @param checkpoint The path of a file in which to keep the progress. If the fit is killed, the
#'   same call resumes from it, and gives the result of an uninterrupted run. A file made with
#'   another model, data or settings is refused.
#' @param ... Not used.
#' @return A `pal_fit`: see [pal_fit-methods], and [confint.pal_fit()] for intervals.
#' @examples
#' sir <- pal_model(
#'   initial = list(S = 762, I = 1, R = 0),
#'   flows = list(
#'     infection = pal_flow("S", "I", rate = ~ beta * I / N),
#'     recovery = pal_flow("I", "R", rate = ~gamma)
#'   ),
#'   observe = list(in_bed = pal_prevalence("I", report = ~q)),
#'   params = list(beta = 2, gamma = 0.5, q = 0.8)
#' )
#' fit <- pal_fit(sir, boarding_school, seed = 1)
#' fit
#' pal_fit(sir, boarding_school, params = list(q = 0.9), fixed = "q", seed = 1)
#' @export
pal_fit <- function(model, data, params = NULL, fixed = NULL, method = "auto", starts = NULL,
                    particles = NULL, blocks = NULL, seed = NULL, threads = NULL, checkpoint = NULL,
                    iterations = NULL, ...) {
  check_dots_empty(...)
  problem <- new_problem(model, data)
  params <- resolve_params(model, params)
  free <- free_params(model, fixed)
  if (all(is.na(problem$schedule$counts))) {
    stop_epipal("{.arg data} has no counts to fit: all are NA.")
  }
  chosen <- choose_likelihood(problem, method, "fit")
  if (chosen$particles) {
    fit <- fit_smc(
      problem, params, free, starts, particles, blocks, seed, threads, checkpoint,
      iterations %||% 900
    )
    return(warn_concerns(fit))
  }
  resolve_threads(threads)
  warn_no_particles(chosen$name, "smc", particles = particles, iterations = iterations)
  blocks <- usable_blocks(chosen, blocks)
  likelihood <- open_likelihood(problem, chosen$name, blocks = blocks)
  fit <- fit_deterministic(problem, likelihood, params, free, starts, seed, checkpoint, blocks)
  warn_concerns(fit)
}

fit_deterministic <- function(problem, likelihood, params, free, starts, seed, checkpoint,
                              blocks = NULL) {
  model <- problem$model
  plans <- plan_starts(starts %||% 4, model, params, free)
  call <- list(
    model = model, data = problem$schedule, params = params, fixed = free,
    method = likelihood$method, starts = starts
  )
  call$blocks <- blocks
  checkpoint <- open_checkpoint(checkpoint, call, seed)
  settings <- list(seed = checkpoint$seed, starts = starts)
  settings$blocks <- blocks
  best <- maximise(likelihood, new_transform(model, params, free), plans, checkpoint)
  best <- settle_on_bounds(best, likelihood)
  new_fit(
    problem, likelihood$method, best$params, free, best$loglik, best$starts, best$trace,
    settings = settings, status = best$status
  )
}

#' A climb only nears a bound. The estimate goes right to it if the likelihood is valid there.
#' @noRd
settle_on_bounds <- function(best, likelihood) {
  params <- bounded_params(best)
  value <- if (!identical(params, best$params)) likelihood$evaluate(params, FALSE)
  if (is.numeric(value) && isTRUE(value > best$loglik - 1e-9)) {
    best[c("params", "loglik")] <- list(params, value[[1]])
  }
  best
}

bounded_params <- function(fit) {
  bounds <- fit$status$at_bound[is.finite(fit$status$at_bound)]
  replace(fit$params, names(bounds), bounds)
}

#' Warn of any of `...` that was given, though it is only for the methods `others`
#' @noRd
warn_no_particles <- function(method, others, ...) {
  unused <- names(Filter(Negate(is.null), list(...)))
  if (length(unused) > 0) {
    warn_epipal(
      c(
        "{.arg {unused}} {?is/are} not used, as method {.val {method}} runs no particle filter.",
        i = "For one that does, set {.arg method} to {.or {.val {others}}}."
      ),
      class = "epipal_unused"
    )
  }
}
