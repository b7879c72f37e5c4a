# Priors whose arguments use other parameters. The table of priors then has the columns `a_node` and
# `b_node`, which are `NA` for the other priors, and their graph as its attribute "graph".

#' The model, with each parameter that only the priors know of, starting at its prior's median
#' @noRd
with_hyperparameters <- function(model, priors) {
  priors <- check_named_list(priors, "priors")
  used <- unlist(lapply(Filter(rlang::is_formula, priors), all.vars))
  waiting <- setdiff(intersect(names(priors), used), names(model$param_sizes))
  while (length(waiting) > 0) {
    name <- Find(function(name) !any(all.vars(priors[[name]]) %in% waiting), waiting) %||%
      stop_epipal("The priors of {.code {waiting}} depend on {?itself/each other}.")
    model$param_sizes[[name]] <- 1L
    model$params[[name]] <- 0
    model$lower[[name]] <- -Inf
    model$upper[[name]] <- Inf
    prior <- resolve_priors(model, priors[name], length(model$params))
    ends <- c(prior$lower, prior$upper)
    model$params[[name]] <- family_quantile(
      prior$family, stats::na.omit(c(prior$a, prior$b)), ends, 0.5
    )
    model$lower[[name]] <- ends[[1]]
    model$upper[[name]] <- ends[[2]]
    waiting <- setdiff(waiting, name)
  }
  model
}

prior_context <- function(model) {
  tracer <- new_tracer(strata = model$strata, axes = model[["axes"]])
  values <- Map(
    function(at, name) stats::setNames(model$params[at], model$param_labels[[name]]),
    param_positions(model$param_sizes), names(model$param_sizes)
  )
  new_context(tracer, traced_params(tracer, values))
}

#' A matrix of nodes, by element and argument; or `NULL` if the prior uses no parameter
#' @noRd
trace_hierarchy <- function(prior, arg, positions, context) {
  uses <- function(...) intersect(unlist(lapply(c(...), all.vars)), names(context$values))
  for (name in uses(prior$lower, prior$upper, if (prior$family == "uniform") prior$args)) {
    stop_epipal(c(
      "The range of {.arg {arg}} uses the parameter {.code {name}}, but must be numbers.",
      i = "Write the model in terms of a share of that range."
    ))
  }
  if (length(uses(prior$args)) == 0) {
    return(NULL)
  }
  tracer <- context$tracer
  nodes <- Map(function(expr, name) {
    where <- sprintf("the `%s` of `%s`", name, arg)
    value <- trace_quantity(context, rlang::new_formula(NULL, expr, prior$env), where)
    if (!length(value) %in% c(1, length(positions))) {
      stop_quantity(where, "It has {length(value)} values, not 1 or {length(positions)}.")
    }
    check_params_only(tracer, node_of(tracer, value), where)
    vapply(rep_len(seq_along(value), length(positions)), \(k) node_of(tracer, value[[k]]), 1L)
  }, prior$args, names(prior$args))
  do.call(cbind, nodes)
}

with_hierarchy <- function(priors, tracer) {
  if (!any(is_hierarchical(priors))) {
    return(priors[setdiff(names(priors), c("a_node", "b_node"))])
  }
  graph <- mget(c("op", "args", "size", "value"), tracer)
  is_cut <- priors$upper - priors$lower < 1
  for (name in priors$name[priors$family == "beta" & is_hierarchical(priors) & is_cut]) {
    stop_epipal("A beta prior that uses parameters needs bounds of 0 to 1 for {.code {name}}.")
  }
  check_acyclic(priors, graph)
  structure(priors, graph = graph)
}

is_hierarchical <- function(priors) {
  !is.na(priors[["a_node"]] %||% rep(NA, nrow(priors)))
}

#' Priors that lead back to themselves are not a joint distribution
#' @noRd
check_acyclic <- function(priors, graph) {
  waiting <- which(is_hierarchical(priors))
  parents <- lapply(seq_len(nrow(priors)), function(k) {
    graph_leaves(graph, c(priors$a_node[[k]], priors$b_node[[k]]), "param")
  })
  while (length(waiting) > 0) {
    is_ready <- !vapply(parents[waiting], function(x) any(x %in% priors$position[waiting]), NA)
    if (!any(is_ready)) {
      stop_epipal("The priors of {.code {priors$name[waiting]}} depend on {?itself/each other}.")
    }
    waiting <- waiting[!is_ready]
  }
}

valid_hierarchy <- function(priors, model) {
  graph <- attr(priors, "graph")
  nodes <- unlist(priors[is_hierarchical(priors), intersect(c("a_node", "b_node"), names(priors))])
  length(nodes) == 0 || valid_graph(graph, model) && are_indices(nodes, length(graph$op)) &&
    uses_params_only(list(graph = graph), nodes, NULL) && !"call" %in% graph$op
}

#' Some of the priors as the core's `JointPrior`, or `NULL` for none
#' @noRd
joint_prior <- function(priors, model, rows = TRUE) {
  graph <- attr(priors, "graph") %||%
    list(op = character(), args = list(), size = integer(), value = list())
  rows <- which(rep_len(rows, nrow(priors)))
  constant <- function(x) length((graph <<- append_node(graph, "constant", value = x))$op)
  latents <- lapply(rows, function(k) {
    prior <- priors[k, ]
    args <- if (is_hierarchical(prior)) {
      c(prior$a_node, prior$b_node)
    } else {
      vapply(stats::na.omit(c(prior$a, prior$b)), constant, 1L)
    }
    list(
      family = prior$family, args = args, lower = constant(prior$lower),
      upper = constant(prior$upper),
      start = NA_integer_, shared = TRUE, every = "observation", reporting = FALSE
    )
  })
  if (length(rows) > 0) {
    list(
      compartments = character(), params = model$params, dt = 1, initial_draw = "fixed",
      graph = graph, initial = integer(), flows = flow_table(), streams = list(), latents = latents,
      callbacks = list(), positions = priors$position[rows]
    )
  }
}
