# Joint draws of parameters and hidden states, for forecasts and smoothed trajectories.

# Instructions times particles over all runs: about ten seconds on one core.
path_budget <- 1e10

path_filters <- c(exact = "exact filter", moments = "moment filter", pal = "PAL")

path_settings <- function(x, draws, filter, particles, runs, blocks, threads, covariance) {
  check_choice(filter, c("auto", names(path_filters)))
  # Its estimate may be one that no whole number of first cases reproduces.
  if (filter == "auto" && likelihood_of(x)$name == "moments") {
    filter <- "moments"
  }
  list(
    draws = check_count(draws, max = 1e6), filter = filter,
    particles = check_count(particles), runs = if (!is.null(runs)) check_count(runs),
    blocks = resolve_blocks(x$model, blocks %||% x$settings$blocks),
    threads = resolve_threads(threads), covariance = covariance
  )
}

#' Draw parameters, and for each a path given the first `rows` rows, with R's generator
#'
#' @return The `engine`, the `filter` used, a matrix of `params` by draw, and `paths`: for each
#'   draw a matrix of the engine's variables, in each row with `history` or else in the last.
#' @noRd
sample_states <- function(x, problem, rows, settings, history = FALSE) {
  centre <- x$params
  filter <- choose_filter(problem, centre, rows, settings, history)
  runs <- min(settings$runs %||% max(20, min(200, path_budget %/% filter$cost)), settings$draws)
  params <- parameter_draws(x, runs, settings$covariance)
  each <- ceiling(settings$draws / runs)
  numbers <- runs * each * filter$engine$width * if (history) rows else 1
  check_limit("particle_bytes", 24 * numbers, "Use fewer draws.")
  bar <- new_progress("Filtering", runs)
  paths <- lapply(seq_len(runs), function(run) {
    advance_progress(bar)
    sample_paths(filter, params[run, ], rows, each)
  })
  kept <- which(lengths(paths) > 0)
  report_lost_runs(length(kept), runs, filter, centre, rows)
  # The first path of every run comes before the second of any.
  run <- rep_len(kept, settings$draws)
  turn <- (seq_along(run) - 1) %/% length(kept) %% each + 1
  list(
    engine = filter$engine, filter = filter$name, params = params[run, , drop = FALSE],
    paths = Map(function(run, turn) paths[[run]][[turn]], run, turn)
  )
}

choose_filter <- function(problem, params, rows, settings, history) {
  if (settings$filter == "moments") {
    return(moment_path_filter(problem, settings, history))
  }
  if (settings$filter != "pal") {
    exact <- path_filter(problem, "exact", settings, history)
    quick <- 50 * exact$cost < path_budget
    if (settings$filter == "exact" || quick && tracks(exact, params, rows)) {
      return(exact)
    }
  }
  if (settings$filter == "auto" && prefers_moments(problem$model)) {
    return(moment_path_filter(problem, settings, history))
  }
  path_filter(problem, "pal", settings, history)
}

path_filter <- function(problem, name, settings, history) {
  # Without latents, PALSMC is the PAL in every particle.
  is_plain <- name == "pal" && length(problem$model$latents) == 0
  method <- if (is_plain) "pal" else c(exact = "exact", pal = "palsmc")[[name]]
  blocks <- if (!is_plain) settings$blocks
  engine <- new_engine(problem, method, "states", blocks = blocks, extras = settings$extras)
  particles <- if (is_plain) 1L else settings$particles
  options <- filter_options(engine, particles, settings$threads, history = history)
  run <- function(params, seed, rows, n = 0) {
    if (!is_plain) {
      return(run_particle_filter(engine, params, seed, options, NULL, n, rows))
    }
    force(seed)
    values <- stop_on_fault(core_filter(engine$handle, params), engine)
    path <- values[if (history) seq_len(rows) else rows, , drop = FALSE]
    list(paths = if (all(values[seq_len(rows), engine$log_weights] > -Inf)) rep(list(path), n))
  }
  list(name = name, engine = engine, cost = filter_cost(engine, particles), run = run)
}

#' Whether a trial run keeps more than a particle or two in nearly all rows
#' @noRd
tracks <- function(filter, params, rows) {
  run <- filter$run(params, resolve_seed(NULL), rows)
  ess <- run$ess[seq_len(rows), , drop = FALSE]
  is.finite(run$loglik) && all(colSums(ess < 2) <= 1 + rows / 20)
}

#' `n` paths, or none if the parameters are invalid or cannot give the data
#' @noRd
sample_paths <- function(filter, params, rows, n) {
  for (attempt in seq_len(if (filter$name == "exact") 3 else 1)) {
    paths <- tryCatch(
      filter$run(params, resolve_seed(NULL), rows, n)$paths,
      epipal_invalid_value = function(error) list()
    )
    if (length(paths) > 0) break
  }
  paths
}

report_lost_runs <- function(kept, runs, filter, centre, rows) {
  if (kept == 0) {
    # An invalid value has an error of its own.
    filter$run(centre, 1, rows)
    stop_epipal(c(
      "The filter found no hidden state that could give the data.",
      i = if (filter$name == "exact") "{.code filter = \"moments\"} cannot collapse as this did.",
      i = "{.fn pal_filter} or {.fn pal_smc} names a count that has probability zero."
    ), class = "epipal_impossible")
  }
  lost <- "Leaving out {runs - kept} of {runs} runs of the filter, whose parameters were invalid or
           found no way to give the data."
  if (kept < 0.9 * runs) {
    warn_epipal(c(
      lost,
      i = "Those that remain are a biased sample. The parameters' errors may be too wide: try
           another {.arg covariance}, or {.code filter = \"moments\"}."
    ), class = "epipal_lost_runs")
  } else if (kept < runs) {
    inform_epipal(lost, class = "epipal_lost_runs")
  }
}

#' The carried variables of `sample_states()` by draw, with the PAL's intensities made whole people
#' @noRd
whole_people <- function(states) {
  engine <- states$engine
  carried <- do.call(rbind, states$paths)[, engine$carried, drop = FALSE]
  if (states$filter != "pal") {
    return(carried)
  }
  model <- engine$model
  strata <- n_strata(model)
  places <- matrix(seq_len(strata * length(model$compartments)), strata)
  for (stratum in seq_len(strata)) {
    carried[, places[stratum, ]] <- share_out(carried[, places[stratum, ], drop = FALSE])
  }
  windows <- window_positions(engine)
  carried[, windows] <- stats::rpois(nrow(carried) * length(windows), carried[, windows])
  carried
}

#' For each row of intensities, independent Poisson counts given that they sum to its total
#' @noRd
share_out <- function(intensities) {
  n <- nrow(intensities)
  people <- floor(rowSums(intensities) + stats::runif(n))
  for (k in seq_len(ncol(intensities))) {
    rest <- rowSums(intensities[, k:ncol(intensities), drop = FALSE])
    share <- ifelse(rest > 0, pmin(intensities[, k] / rest, 1), 0)
    intensities[, k] <- stats::rbinom(n, people, share)
    people <- people - intensities[, k]
  }
  intensities
}
