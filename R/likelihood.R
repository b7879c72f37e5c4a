# The one table of likelihoods.

#' Each likelihood by its public name, in the order in which "auto" tries them
#'
#' - `title` and `filter`: what a fit and a filter's result call it.
#' - `uses`: what can take it. That is "value" (`pal_loglik()`, `pal_objective()` and
#'   `pal_filter()`), "fit", and the methods of `pal_mcmc()`. `auto` are those where "auto" may.
#' - `engine`: the core's method, or `NULL` for a comparator, which deSolve solves.
#' - `particles`, and `exact`: whether they estimate the model's own likelihood.
#' - `takes_blocks`: whether it can treat groups of strata apart.
#' - `intervals`: a fit's default. It is "sandwich" where the curvature is too sharp.
#' - `obstacle(problem, name)`: `NULL`, or why it cannot take a problem.
#' @noRd
likelihood_table <- function() {
  row <- function(title, filter, uses, auto = NULL, engine = NULL, particles = FALSE, exact = FALSE,
                  takes_blocks = particles, intervals = "wald",
                  obstacle = function(problem, name) NULL) {
    as.list(environment())
  }
  smooth <- c("value", "fit", "nuts", "mh")
  solved <- c("value", "fit", "mh")
  noisy <- c("pmmh", "da")
  list(
    pal = row("the PAL", "PAL filter", smooth,
      auto = smooth, engine = "pal", intervals = "sandwich", obstacle = pal_obstacle
    ),
    laplace = row("the Laplace filter", "Laplace filter", smooth,
      auto = smooth, engine = "pal", intervals = "sandwich", obstacle = laplace_obstacle
    ),
    moments = row("the moment filter", "Moment filter", smooth,
      auto = setdiff(smooth, "fit"), engine = "moments", takes_blocks = TRUE
    ),
    exact = row("the exact likelihood", "Exact particle filter", c("fit", noisy),
      auto = noisy, engine = "exact", particles = TRUE, exact = TRUE
    ),
    guided = row("the exact likelihood (guided filter)", "Exact guided particle filter", noisy,
      engine = "guided", particles = TRUE, exact = TRUE
    ),
    bootstrap = row("the exact likelihood (bootstrap filter)", "Exact bootstrap particle filter",
      noisy,
      engine = "bootstrap", particles = TRUE, exact = TRUE
    ),
    palsmc = row("PALSMC", "PALSMC", c("fit", noisy),
      auto = "fit", engine = "palsmc", particles = TRUE, obstacle = update_obstacle
    ),
    ode = row("the ODE", "ODE solution", solved, obstacle = continuous_obstacle),
    lna = row("the linear noise approximation", "Linear noise filter", solved,
      obstacle = continuous_obstacle
    ),
    "function" = row("a likelihood given as a function", NULL, NULL)
  )
}

# Other spellings, which results also hold.
likelihood_aliases <- c(smc = "palsmc")

#' The table's row, with its `name`, for a name in any spelling or for a result
#' @noRd
likelihood_of <- function(x) {
  name <- if (is.character(x)) x else x[["likelihood"]] %||% x[["method"]]
  if (name %in% names(likelihood_aliases)) {
    name <- likelihood_aliases[[name]]
  }
  c(list(name = name), likelihood_table()[[name]])
}

likelihood_names <- function(use, field = "uses") {
  names(Filter(function(row) any(use %in% row[[field]]), likelihood_table()))
}

is_likelihood_name <- function(name, use = c("value", "pmmh")) {
  rlang::is_string(name) && likelihood_of(name)$name %in% likelihood_names(use)
}

#' The row of the likelihood that the user's `name` asks for, once it is known to take the problem
#'
#' @param advice A further bullet for the error.
#' @noRd
choose_likelihood <- function(problem, name, use, arg = "method", advice = NULL) {
  if (!is_likelihood_name(name, use)) {
    check_choice(name, c("auto", likelihood_names(use)), arg)
  }
  # With no latent to integrate out, the Laplace filter is the PAL.
  candidates <- switch(name,
    auto = c(
      if (prefers_moments(problem$model)) intersect("moments", likelihood_names(use)),
      likelihood_names(use, "auto")
    ),
    laplace = c("pal", "laplace"),
    name
  )
  for (row in lapply(candidates, likelihood_of)) {
    obstacle <- row$obstacle(problem, row$name)
    if (is.null(obstacle)) {
      return(row)
    }
  }
  stop_on_obstacle(obstacle, advice)
}

#' A deterministic likelihood that is known to take the problem: see R/likelihood-engine.R
#' @noRd
open_likelihood <- function(problem, name, gradient = TRUE, blocks = NULL) {
  row <- likelihood_of(name)
  if (is.null(row$engine)) {
    return(comparator_likelihood(problem, row$name))
  }
  blocks <- resolve_blocks(problem$model, blocks)
  engine_likelihood(new_engine(problem, row$engine, gradient = gradient, blocks = blocks), row$name)
}

#' The user's `blocks` if the likelihood takes them, or else `NULL`, with a warning
#' @noRd
usable_blocks <- function(likelihood, blocks) {
  if (is.null(blocks) || likelihood$takes_blocks) {
    return(blocks)
  }
  warn_epipal(
    c(
      "{.arg blocks} is not used, as {likelihood$title} has no covariance or particles to split.",
      i = "The moment filter, {.val moments}, takes it."
    ),
    class = "epipal_unused"
  )
  NULL
}

latent_obstacle <- function(reason, envir = parent.frame()) {
  lines <- c(
    paste0("This method cannot give the likelihood: ", reason, "."),
    i = "{.val moments} and {.fn pal_smc} take any latents, and {.val laplace} reporting ones."
  )
  new_obstacle(lines, "epipal_needs_particles", envir)
}

pal_obstacle <- function(problem, name) {
  latents <- names(problem$model$latents)
  update_obstacle(problem) %||% if (length(latents) > 0) {
    latent_obstacle("the model has {cli::qty(latents)}the latent{?s} {.code {latents}}")
  }
}

laplace_obstacle <- function(problem, name) {
  is_hidden <- function(latent) !latent$reporting || !is.na(latent$start)
  hidden <- names(Filter(is_hidden, problem$model$latents))
  update_obstacle(problem) %||% if (length(hidden) > 0) {
    latent_obstacle("{.code {hidden}} {?is/are} more than a reporting level drawn for each row")
  } else if (new_engine(problem)$fell_back) {
    latent_obstacle(paste(
      "a count depends on several draws of the latents,",
      "or one draw serves both incidence and prevalence"
    ))
  }
}
