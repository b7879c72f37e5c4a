# What the ODE and the linear noise approximation share: a model as a system in continuous time. Its
# variables are the compartments, then the reports so far in each incidence cell.

new_system <- function(problem) {
  model <- problem$model
  graph <- model$graph
  types <- vapply(model$streams, `[[`, "", "type")[problem$schedule$cells$stream]
  system <- list(
    problem = problem, states = length(model$compartments) * n_strata(model),
    holds = which(graph$op == "hold"),
    incidence = which(types == "incidence"), prevalence = which(types == "prevalence"),
    dist = unname(vapply(model$streams, `[[`, "", "dist")[problem$schedule$cells$stream])
  )
  system$tallies <- system$states + seq_along(system$incidence)
  system$size <- system$states + length(system$incidence)
  timed <- graph_dependents(graph, graph$op == "time", stop_at = "hold")
  system$timed <- any(timed)
  # A test such as `t == 10` would hold for no time at all, so `t` then moves by whole steps.
  system$pulsed <- any(timed & graph$op == "eq")
  system$thins <- vapply(observation_dists[system$dist], `[[`, NA, "thins", USE.NAMES = FALSE)
  system$held <- system_function(system, node_elements(system$holds, graph$size[system$holds]))
  system$initial <- initial_function(problem)
  c(system, system_timeline(system))
}

#' The steps at which the solver must start again, `breaks`, and those where it gives the state
#' @noRd
system_timeline <- function(system) {
  schedule <- system$problem$schedule
  last <- max(schedule$steps)
  changes <- lapply(schedule$covariates, function(values) {
    which(rowSums(values[-1, , drop = FALSE] != values[-nrow(values), , drop = FALSE]) > 0)
  })
  breaks <- c(
    0, last, unlist(changes), if (system$pulsed) seq_len(last),
    if (length(system$holds) > 0) schedule$steps
  )
  list(
    breaks = sort(unique(breaks)), stops = sort(unique(c(breaks, schedule$steps, schedule$opens)))
  )
}

#' One row for each compartment of each prevalence cell, in each stratum
#' @return `cell`, among those; `source`, a place in the state; and the report's `node`, `stratum`
#'   and stream (`item`).
#' @noRd
prevalence_terms <- function(system) {
  model <- system$problem$model
  strata <- n_strata(model)
  first_cell <- cumsum(stream_sizes(model)) - stream_sizes(model)
  tables <- lapply(which(vapply(model$streams, `[[`, "", "type") == "prevalence"), function(k) {
    stream <- model$streams[[k]]
    terms <- node_elements(stream$reports, strata)
    cell <- first_cell[[k]] + cell_of_strata(stream, model$strata)[terms$stratum]
    source <- (rep(stream$sources, each = strata) - 1) * strata + terms$stratum
    cbind(terms, cell = match(cell, system$prevalence), source = source, item = k)
  })
  none <- data.frame(node = 0, stratum = 0, cell = 0, source = 0, item = 0)[0, ]
  do.call(rbind, c(list(none), unname(tables)))
}

#' A `function(t, y, inputs)` like `point_function()`'s, with `inputs` from `step_inputs()`
#' @noRd
system_function <- function(system, elements, slopes = FALSE, frozen = integer()) {
  evaluate <- point_function(system$problem$model, elements, slopes, frozen)
  states <- seq_len(system$states)
  function(t, y, inputs) {
    point <- c(pmax.int(y[states], 0), inputs$time %||% t, inputs$covariates, inputs$frozen)
    evaluate(inputs$params, point)
  }
}

#' A function that gives the right-hand side, as deSolve takes it: see analysis/dynamics.h
#' @noRd
system_dynamics <- function(system, with_noise) {
  problem <- system$problem
  handle <- lasting_handle(function() {
    core_dynamics(point_layout(problem$model, system$holds), with_noise)
  })
  function() {
    dynamics <- handle()
    function(t, y, inputs) {
      rest <- c(if (system$pulsed) inputs$time else t, inputs$covariates, inputs$frozen)
      rates <- core_rates_of_change(dynamics, inputs$params, y, rest)
      if (is.list(rates)) stop_on_fault(replace(rates, "step", step_at(problem, t)), problem)
      list(rates)
    }
  }
}

#' A function for the cells of one type. It gives their `background` and `size`, and for prevalence
#' the matrix `shares` of each compartment that each reports, and with `slopes` its `slope`.
#' @noRd
reporting_function <- function(type, system, slopes = FALSE) {
  problem <- system$problem
  cells <- problem$schedule$cells[system[[type]], ]
  sites <- data.frame(
    item = match(cells$stream, names(problem$model$streams)),
    stratum = cell_strata(problem$model)[system[[type]]]
  )
  of_cells <- function(field) {
    nodes <- vapply(problem$model$streams, function(stream) as.integer(stream[[field]]), 1L)
    data.frame(node = nodes[sites$item], stratum = sites$stratum)
  }
  sized <- !is.na(of_cells("size")$node)
  terms <- prevalence_terms(system)
  terms <- terms[rep(type == "prevalence", nrow(terms)), ]
  parts <- list(terms[c("node", "stratum")], of_cells("background"), of_cells("size")[sized, ])
  part <- rep(1:3, vapply(parts, nrow, 1L))
  evaluate <- system_function(system, do.call(rbind, parts), slopes, system$holds)
  tally <- incidence_matrix(terms$cell, nrow(sites))
  picked <- t(incidence_matrix(terms$source, system$states))
  function(t, y, inputs) {
    values <- evaluate(t, y, inputs)
    report <- values[part == 1, 1]
    if (!all(is.finite(values[, 1]) & values[, 1] >= 0, report <= 1)) {
      stop_bad_value(report, "report", terms, problem, t, most = 1)
      stop_bad_value(values[part == 2, 1], "background", sites, problem, t)
      stop_bad_value(values[part == 3, 1], "size", sites[sized, ], problem, t)
    }
    shares <- tally %*% (report * picked)
    list(
      background = values[part == 2, 1], size = replace(NA * sized, sized, values[part == 3, 1]),
      shares = shares, slope = if (slopes) {
        shares + tally %*% (pmax.int(y[terms$source], 0) * values[part == 1, -1, drop = FALSE])
      }
    )
  }
}

#' What the formulas take beside the state, after `step` steps. `frozen` are the holds' values.
#' @noRd
step_inputs <- function(system, step, params, frozen = NULL) {
  forcing <- forcing_at(system$problem$schedule, step)
  list(
    params = params, time = if (system$pulsed) forcing[[1]], covariates = forcing[-1],
    frozen = frozen
  )
}

#' The values of the holds, when an interval begins at `y` after `step` steps
#' @noRd
held_values <- function(system, step, y, params) {
  time <- system$problem$schedule$step_times[[step + 1]]
  c(system$held(time, y, step_inputs(system, step, params)))
}

#' What each cell's reporting is at a row. As in the core, incidence takes the last step's values.
#' @noRd
row_reporting <- function(system, functions, row, y, params, frozen) {
  schedule <- system$problem$schedule
  step <- schedule$steps[[row]]
  found <- list(background = numeric(length(system$dist)), size = numeric(length(system$dist)))
  for (type in stream_types) {
    cells <- system[[type]]
    if (length(cells) == 0) next
    at <- if (type == "incidence") max(step - 1, 0) else step
    inputs <- step_inputs(system, at, params, frozen)
    values <- functions[[type]](schedule$step_times[[at + 1]], y, inputs)
    found$background[cells] <- values$background
    found$size[cells] <- values$size
    if (type == "prevalence") found[c("shares", "slope")] <- values[c("shares", "slope")]
  }
  found
}

#' The solution at `steps`, with a row for each; the first is where `y` is
#' @noRd
solve_system <- function(system, derivative, y, steps, params, frozen, tolerance) {
  times <- system$problem$schedule$step_times[steps + 1]
  end <- times[[length(times)]]
  # Switching to a stiff method needs a dense Jacobian, which a large covariance cannot afford.
  solver <- if (length(y) <= 1000) deSolve::lsoda else function(...) deSolve::lsode(..., mf = 10)
  path <- solver(
    y, times, derivative, step_inputs(system, steps[[1]], params, frozen),
    rtol = tolerance, atol = tolerance, tcrit = end, ynames = FALSE,
    hmax = if (system$timed) system$problem$model$dt else 0,
    maxsteps = 5000 + 100 * max(diff(steps))
  )
  if (attr(path, "istate")[[1]] < 0 || nrow(path) < length(times) || !all(is.finite(path))) {
    stop_unsolved(paste("It stopped before time", format_time(end)))
  }
  path[, -1, drop = FALSE]
}

stop_unsolved <- function(reason) {
  stop_epipal(
    c(
      "The differential equations could not be solved at these parameters.",
      x = "{reason}", i = "Look for a rate that is very large, or that grows without limit."
    ),
    class = "epipal_invalid_value"
  )
}

#' A matrix of `rows` rows, whose column `k` has a 1 in row `at[k]`, unless that is `NA`
#' @noRd
incidence_matrix <- function(at, rows) {
  check_node_size(as.numeric(rows) * length(at))
  replace(matrix(0, rows, length(at)), stats::na.omit(cbind(at, seq_along(at))), 1)
}

stream_types <- c(incidence = "incidence", prevalence = "prevalence")
