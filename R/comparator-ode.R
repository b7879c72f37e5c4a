# The deterministic limit in continuous time, with all the noise in the reports.

#' A function of the flat parameters. It gives, with a row for each row of data, the `states`, the
#' expected counts (`means`), and the counts' `log_probabilities`. Its `law(what, x)` is a
#' function of their predictions, as in `observation_dists`.
#' @noRd
ode_filter <- function(system, tolerance) {
  dynamics <- system_dynamics(system, with_noise = FALSE)
  reporting <- lapply(stream_types, reporting_function, system)
  function(params) {
    ode_reports(system, ode_path(system, dynamics(), params, tolerance), reporting, params)
  }
}

#' The variables `y` at each of the system's stops, and the values `frozen` in each row's interval
#' @noRd
ode_path <- function(system, derivative, params, tolerance) {
  schedule <- system$problem$schedule
  stops <- system$stops
  y <- matrix(0, length(stops), system$size)
  y[1, seq_len(system$states)] <- system$initial(params)
  hold_at <- function(k) held_values(system, stops[[k]], y[k, ], params)
  now <- hold_at(1)
  frozen <- rep(list(now), length(schedule$steps))
  ends <- match(system$breaks, stops)
  for (k in seq_len(length(ends) - 1)) {
    span <- ends[[k]]:ends[[k + 1]]
    row <- match(system$breaks[[k]], schedule$steps)
    if (!is.na(row)) frozen[[row + 1]] <- now <- hold_at(span[[1]])
    start <- y[span[[1]], ]
    y[span, ] <- solve_system(system, derivative, start, stops[span], params, now, tolerance)
  }
  list(y = y, frozen = frozen)
}

ode_reports <- function(system, path, reporting, params) {
  schedule <- system$problem$schedule
  y <- path$y[match(schedule$steps, system$stops), , drop = FALSE]
  states <- pmax(y[, seq_len(system$states), drop = FALSE], 0)
  opens <- schedule$opens[, system$incidence, drop = FALSE]
  before <- path$y[cbind(match(opens, system$stops), system$tallies[col(opens)])]
  means <- sizes <- array(0, dim(schedule$counts))
  means[, system$incidence] <- pmax(y[, system$tallies] - before, 0)
  for (row in seq_along(schedule$steps)) {
    found <- row_reporting(system, reporting, row, states[row, ], params, path$frozen[[row]])
    if (!is.null(found$shares)) means[row, system$prevalence] <- found$shares %*% states[row, ]
    means[row, ] <- means[row, ] + found$background
    sizes[row, ] <- found$size
  }
  law <- function(what, x = 0) observation_law(system$dist, what, means, sizes, x)
  log_probabilities <- replace(law("log_density", schedule$counts), is.na(schedule$counts), 0)
  list(states = states, means = means, log_probabilities = log_probabilities, law = law)
}
