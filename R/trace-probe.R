# The points at which a closure is run on plain numbers, to check it and its trace.

probe_times <- c(1, 2, 3, 10, 45, 400)

#' Well-spread numbers in (0, 1), different for each `point`, that leave R's generator alone
#' @noRd
spread_numbers <- function(n, point) {
  0.02 + 0.96 * ((seq_len(n) * 0.7548776662 + point * 0.5698402910 + 0.1) %% 1)
}

#' Inputs for `evaluate_graph()`; the first has the starting values and the latents' medians
#' @noRd
probe_points <- function(context, bounds) {
  fields <- param_fields(context$params, bounds, integer())
  lapply(seq_along(probe_times), function(k) {
    params <- fields$params
    if (k > 1) {
      spread <- spread_numbers(length(params), k)
      moved <- ifelse(params == 0, spread / 100, params * (1 - spread / 4))
      inside <- moved > fields$lower & moved < fields$upper
      params[inside] <- moved[inside]
    }
    list(params = params, time = probe_times[[k]])
  })
}

evaluate_at <- function(context, nodes, point) {
  model <- list(graph = context$tracer, callbacks = context$tracer$callbacks)
  do.call(evaluate_graph, c(list(model, nodes), point))
}

#' A closure's plain arguments at a point
#' @noRd
plain_inputs <- function(context, name, point) {
  params <- fill_params(context$params, point$params)
  if (name == "initial") {
    return(list(params = params))
  }
  eta <- elementwise_ops$ratio(point$state, sum(point$state))
  list(
    t = point$time, eta = stats::setNames(eta, context$compartments),
    params = c(params, stats::setNames(point$latents, names(context$latents)))
  )
}

#' A list shaped like `template` that holds the numbers `flat`
#' @noRd
fill_params <- function(template, flat) {
  used <- 0
  for (k in seq_along(template)) {
    size <- length(template[[k]])
    template[[k]][] <- flat[used + seq_len(size)]
    used <- used + size
  }
  template
}

#' Run a closure at each point, giving a list of `point`, `inputs` and `value`
#'
#' It must work at the first. At the others it may be out of its depth, as when `t` is past the end
#' of a table, and those are left out.
#' @noRd
probe_closure <- function(context, f, name) {
  probes <- Map(function(point, k) {
    inputs <- plain_inputs(context, name, point)
    result <- tryCatch(suppressWarnings(call_closure(f, name, inputs)), error = identity)
    if (k == 1) {
      check_closure_runs(result, name)
      value <- conform(result, name, context$compartments)
      check_closure_value(value, name, context$compartments)
    } else {
      value <- tryCatch(conform(result, name, context$compartments), error = function(e) NA)
    }
    if (all(is.finite(value))) {
      point$time <- point$time - (closure_roles[[name]]$ahead %||% 0)
      check_closure_structure(value, name, context$compartments)
      list(point = point, inputs = inputs, value = value)
    }
  }, context$points, seq_along(context$points))
  Filter(length, probes)
}

check_closure_runs <- function(result, name) {
  if (inherits(result, "error")) {
    stop_epipal(c(
      "{.arg {name}} fails at the starting values.",
      x = "{conditionMessage(result)}",
      i = "It is called as {.code {name}({toString(closure_roles[[name]]$takes)})},
           where {.arg params} is a named list."
    ))
  }
}

trace_agrees <- function(context, value, probes) {
  node <- node_of(context$tracer, value)
  all(vapply(probes, function(probe) {
    traced <- evaluate_at(context, node, probe$point)[[1]]
    isTRUE(all(abs(traced - probe$value) <= 1e-14 + 1e-10 * abs(probe$value)))
  }, NA))
}
