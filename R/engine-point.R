# A model's formulas and their derivatives at a point, outside any filter. A point is a vector of
# the state, the time, the covariates, the latents, and the values of any `frozen` nodes.

#' What the core needs to read a point
#' @noRd
point_layout <- function(model, frozen = integer()) {
  list(
    model = model, frozen = frozen, covariate_sizes = covariate_sizes(model),
    most_operations = limits$operations$most
  )
}

#' The time and the covariates after each number of `steps`, as the columns of a matrix
#' @noRd
forcing_at <- function(schedule, steps) {
  forcing <- rbind(schedule$step_times[steps + 1], deparse.level = 0)
  for (values in schedule$covariates) {
    forcing <- rbind(forcing, t(values[steps + 1, , drop = FALSE]))
  }
  forcing
}

#' A `function(params, point)` for the `elements`, a table of `node` and `stratum`
#'
#' It gives a matrix of their values, and with `slopes` then their derivatives by the state.
#' @noRd
point_function <- function(model, elements, slopes = FALSE, frozen = integer()) {
  handle <- lasting_handle(function() {
    core_point_function(point_layout(model, frozen), elements$node, elements$stratum, slopes)
  })
  function(params, point) core_evaluate_point(handle(), params, point)
}

#' The same for a matrix with a column for each point: it gives one of points by elements
#' @noRd
points_function <- function(model, elements, frozen = integer()) {
  handle <- core_point_function(point_layout(model, frozen), elements$node, elements$stratum, FALSE)
  function(params, points) t(core_evaluate_points(handle %||% stop_too_large(), params, points))
}

#' A function that gives what `compile()` does, and compiles again once sent to a worker
#' @noRd
lasting_handle <- function(compile) {
  handle <- compile() %||% stop_too_large()
  function() if (core_is_current(handle)) handle else (handle <<- compile())
}

#' The table of the first `sizes` elements of each of `nodes`
#' @noRd
node_elements <- function(nodes, sizes) {
  sizes <- rep_len(sizes, length(nodes))
  data.frame(node = rep(nodes, sizes), stratum = sequence(sizes))
}

#' A function of the parameters that gives the expected state at the start
#' @noRd
initial_function <- function(problem) {
  model <- problem$model
  sites <- node_elements(model$initial, n_strata(model))
  sites$item <- rep(seq_along(model$initial), each = n_strata(model))
  evaluate <- point_function(model, sites)
  start <- forcing_at(problem$schedule, 0)
  point <- c(numeric(nrow(sites)), start, numeric(sum(latent_sizes(model))))
  function(params) {
    means <- c(evaluate(params, point))
    stop_bad_value(means, "initial", sites, problem, start[[1]])
    means
  }
}

#' One row for each flow (`item`) in each stratum where it runs, with its places in the state
#' @noRd
flux_table <- function(model) {
  strata <- n_strata(model)
  flows <- model$flows
  flow <- rep(seq_len(nrow(flows)), each = strata)
  stratum <- rep(seq_len(strata), nrow(flows))
  target <- as.integer(unlist(lapply(flows$target, rep_len, strata)))
  target <- ifelse(flows$type[flow] == "move", target, stratum)
  table <- data.frame(
    item = flow, stratum = stratum, node = flows$node[flow],
    from = (flows$from[flow] - 1L) * strata + stratum,
    to = (flows$to[flow] - 1L) * strata + target
  )
  table[!is.na(target), ]
}
