# The states and latents along which reproduction numbers are found.

#' A `function(params, over_time, drawn)` that gives the `steps` taken at `t0` and at each later
#' row, with the `states` and the rest of each point (`inputs`) in columns. A smoothed path is the
#' mean one, unless it is `drawn`.
#' @noRd
r0_path <- function(source) {
  schedule <- source$problem$schedule
  later <- which(schedule$steps > 0)
  forcing <- forcing_at(schedule, c(0, schedule$steps[later]))
  initial <- initial_function(source$problem)
  rows_of <- if (is_smoothed(source)) smoothed_rows(source) else filtered_rows(source)
  function(params, over_time, drawn) {
    start <- initial(params)
    found <- rows_of(params, over_time, drawn)
    rows <- if (over_time) later
    list(
      steps = c(0, schedule$steps[rows]),
      states = cbind(start, t(found$states[rows, , drop = FALSE])),
      inputs = rbind(
        forcing[, seq_len(1 + length(rows)), drop = FALSE],
        t(found$latents[c(1, rows), , drop = FALSE])
      )
    )
  }
}

is_smoothed <- function(source) {
  persists <- vapply(source$model$latents, \(latent) !latent$reporting && is_carried(latent), NA)
  !is.null(source$problem$data) &&
    (source$likelihood$name == "moments" || any(persists) || prefers_moments(source$model))
}

#' These two give a function for the `states` and the `latents`, as matrices by row
#' @noRd
filtered_rows <- function(source) {
  problem <- source$problem
  engine <- new_engine(problem, detail = "predictions")
  # The latents at `t0` are those of the first row, which no other row changes.
  opening <- if (length(engine$latents) > 0) new_engine(first_row(problem), detail = "states")
  comparator <- if (source$likelihood$name %in% c("ode", "lna")) {
    comparator_filter(problem, source$likelihood$name, tolerance = 1e-6)
  }
  states <- seq_len(n_states(problem$model))
  function(params, over_time, drawn) {
    values <- if (!over_time) {
      if (is.null(opening)) matrix(0, 1, length(states)) else filtered_values(opening, params)
    } else if (is.null(comparator)) {
      filtered_values(engine, params)
    } else {
      comparator(params)$states
    }
    latents <- if (over_time) engine$latents else opening$latents
    list(states = values[, states, drop = FALSE], latents = values[, latents, drop = FALSE])
  }
}

smoothed_rows <- function(source) {
  problem <- source$problem
  model <- problem$model
  engine <- new_engine(problem, "moments", "states", blocks = resolve_blocks(model, source$blocks))
  is_noise <- vapply(model$latents, function(latent) !latent$reporting && !is_carried(latent), NA)
  noise <- rep(is_noise, latent_sizes(model))
  at_means <- if (any(noise)) {
    problem$schedule$counts[] <- NA
    new_engine(problem, detail = "states")
  }
  function(params, over_time, drawn) {
    seed <- if (drawn) resolve_seed(NULL) else 0
    path <- run_filter(engine, params, paths = 1 + drawn, history = TRUE, seed = seed)$paths
    if (length(path) == 0) {
      stop_epipal("The data have probability zero at these parameters.", "epipal_invalid_value")
    }
    path <- path[[1 + drawn]]
    latents <- path[, engine$latents, drop = FALSE]
    if (any(noise)) {
      latents[, noise] <- run_filter(at_means, params)$mean[, at_means$latents[noise]]
    }
    list(states = pmax(path[, seq_len(n_states(model)), drop = FALSE], 0), latents = latents)
  }
}

first_row <- function(problem) {
  schedule <- problem$schedule
  problem$schedule$steps <- schedule$steps[[1]]
  problem$schedule[c("counts", "opens")] <- lapply(schedule[c("counts", "opens")], utils::head, 1)
  problem
}

filtered_values <- function(engine, params) {
  values <- stop_on_fault(core_filter(engine$handle, params), engine)
  lost <- cumsum(values[, engine$log_weights] %in% -Inf) > 0
  if (any(lost)) {
    warn_first_impossible(engine, values)
    # The state after an impossible count means nothing.
    values[lost, engine$carried] <- NA
  }
  values
}
