# The variables that results show, and where an engine has them.

#' The model's `graph` with the `nodes` for an engine to record: the sum of each compartment that
#' has stages, and then any flows, whose names are `flow_names`
#' @noRd
recorded_sums <- function(model, of_stages, of_flows) {
  graph <- model$graph
  add <- function(op, args = NULL, value = NULL) {
    graph <<- append_node(graph, op, args, n_strata(model), value)
    length(graph$op)
  }
  staged <- Filter(function(at) of_stages && length(at) > 1, stage_places(model$compartments))
  totals <- lapply(staged, function(places) {
    Reduce(function(x, y) add("add", c(x, y)), lapply(places, function(k) add("state", value = k)))
  })
  flows <- if (of_flows) flow_rows(model$flows, model$compartments)
  nodes <- as.integer(c(totals, lapply(flows, function(rows) add("flow", value = rows))))
  list(graph = graph, nodes = nodes, flow_names = as.character(names(flows)))
}

#' The `type`, `name`, `stratum` and `position` of each variable that an engine records
#' @noRd
engine_variables <- function(engine) {
  model <- engine$model
  strata <- model$strata %||% NA_character_
  places <- stage_places(model$compartments)
  first_stages <- vapply(places, min, 1L)
  states <- matrix(seq_len(n_states(model)), length(strata))[, first_stages, drop = FALSE]
  recorded <- as.integer(engine[["recorded_at"]])
  totals <- seq_along(recorded) <= sum(lengths(places) > 1) * length(strata)
  states[, lengths(places) > 1] <- recorded[totals]
  of_strata <- function(names) lapply(rlang::set_names(as.character(names)), function(x) strata)
  latents <- lapply(model$latents, function(x) if (x$shared) NA_character_ else strata)
  cells <- engine$schedule$cells[seq_along(engine$means), ]
  rbind(
    variable_table("compartment", of_strata(names(places)), states),
    variable_table("latent", latents, engine$latents),
    variable_table("stream", stats::setNames(as.list(cells$stratum), cells$stream), engine$means),
    variable_table("flow", of_strata(engine[["flow_names"]]), recorded[!totals])
  )
}

#' @param strata The strata of each name.
#' @noRd
variable_table <- function(type, strata, position) {
  list2DF(list(
    type = rep(type, sum(lengths(strata))),
    name = rep(as.character(names(strata)), lengths(strata)),
    stratum = as.character(unlist(strata, use.names = FALSE)), position = as.integer(position)
  ))
}

#' For each of `variables`, `NULL`, or for a walk the function from its own scale to the natural one
#' @noRd
natural_functions <- function(variables, model) {
  lapply(seq_len(nrow(variables)), function(k) {
    scale <- if (variables$type[[k]] == "latent") model$latents[[variables$name[[k]]]][["scale"]]
    if (!is.null(scale)) walk_scales[[scale]]$natural
  })
}

#' A matrix with a column for each variable, with those `functions` applied
#' @noRd
natural_columns <- function(values, functions) {
  for (k in which(lengths(functions) > 0)) {
    values[, k] <- functions[[k]](values[, k])
  }
  values
}

#' The positions of an engine's variables that formulas read
#' @noRd
formula_inputs <- function(engine) {
  c(seq_len(n_states(engine$model)), engine$latents)
}

#' The points (R/engine-point.R) after `steps`, from a matrix of those rows by `formula_inputs()`
#' @noRd
path_points <- function(problem, inputs, steps) {
  is_state <- seq_len(ncol(inputs)) <= n_states(problem$model)
  rbind(
    t(inputs[, is_state, drop = FALSE]), forcing_at(problem$schedule, steps),
    t(inputs[, !is_state, drop = FALSE])
  )
}

#' The `variables` of a model's definitions, and `evaluate(params, points)` for their values
#' @noRd
defined_variables <- function(model) {
  nodes <- model[["defined"]]
  if (is.null(nodes)) {
    stop_epipal(c(
      "The model has no {.arg define}d quantities to show.",
      i = "Those that vary, and have one value or one for each stratum, can be. A model that was
           saved by epipal 0.1.0 must be built again for that."
    ))
  }
  sizes <- stats::setNames(model$graph$size[nodes], names(nodes))
  strata <- lapply(sizes, function(size) if (size == length(model$strata)) model$strata else NA)
  list(
    variables = variable_table("defined", strata, rep(NA, sum(sizes))),
    evaluate = points_function(model, node_elements(unname(nodes), sizes))
  )
}
