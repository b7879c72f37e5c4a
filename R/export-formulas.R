# Writes a model's graph as C or Stan. Elementwise operations are written inline, for one element,
# and vectors stay loops. A node gets a variable only if it is shared or needed whole.

#' The graph with the core's reading of `I / N` and `1 - exp(x)`, and no operation on a lone number
#' that expects a vector
#' @noRd
export_graph <- function(model) {
  graph <- model$graph
  graph$op[core_population_divisions(model)] <- "ratio"
  for (node in which(lengths(graph$args) > 0)) {
    args <- graph$args[[node]]
    scalar <- any(graph$size[args] == 1)
    op <- graph$op[[node]]
    graph$op[[node]] <- switch(op,
      matmul = if (scalar) "mul",
      sum = ,
      min = ,
      max = ,
      index = if (scalar) "same",
      sub = if (identical(graph$op[args], c("constant", "exp"))) {
        if (identical(graph$value[[args[[1]]]], 1)) "one_less_exp"
      }
    ) %||% op
    if (graph$op[[node]] == "one_less_exp") graph$args[[node]] <- graph$args[[args[[2]]]]
  }
  graph
}

#' Emit what `nodes` need, at the present state. `term()` then writes their elements.
#'
#' @param opening Whether the observation interval is beginning, so that holds are evaluated.
#' @noRd
open_scope <- function(writer, nodes, opening = FALSE) {
  graph <- writer$graph
  nodes <- nodes[!is.na(nodes)]
  steady <- !graph_dependents(graph, graph$op %in% changing_leaves) & writer$dialect$hoists
  if (opening) graph$op[graph$op == "hold"] <- "same"
  graph$args[graph$op == "hold"] <- list(integer())
  scope <- rlang::new_environment(list(
    writer = writer, graph = graph, steady = steady, names = vector("list", length(graph$op))
  ))
  for (node in which(needs_variable(graph, nodes, steady, writer$strata))) {
    if (steady[[node]]) hoist_node(scope, node) else emit(writer, define_node(scope, node))
  }
  scope
}

needs_variable <- function(graph, nodes, steady, strata) {
  reached <- graph_reach(graph, nodes)
  inner <- lengths(graph$args) > 0
  whole <- graph$op %in% c("sum", "min", "max", "matmul") | graph$op == "index" & graph$size > 1
  inputs_of <- function(users) seq_along(inner) %in% unlist(graph$args[reached & users])
  is_root <- seq_along(inner) %in% nodes
  shared <- tabulate(c(nodes, unlist(graph$args[reached])), length(inner)) > 1
  before_loop <- graph$size == 1 & (inputs_of(graph$size > 1) | is_root & strata > 1)
  before_steps <- steady & (inputs_of(!steady) | is_root)
  picked <- graph$op == "index" & graph$size == 1
  named <- whole | graph$op == "concat" | inputs_of(whole) |
    !picked & (shared | before_loop | before_steps)
  # Long chains are cut, for the reader and for R's stack.
  depth <- numeric(length(inner))
  for (node in which(reached & inner & !named)) {
    depth[[node]] <- (1 + max(depth[graph$args[[node]]])) %% 8
    named[[node]] <- depth[[node]] == 0
  }
  reached & inner & named
}

#' Define a node that depends on parameters alone once, before all steps
#' @noRd
hoist_node <- function(scope, node) {
  writer <- scope$writer
  key <- as.character(node)
  if (is.null(writer$steady[[key]])) {
    lines <- define_node(scope, node)
    writer$preamble <- c(writer$preamble, lines)
    writer$steady[[key]] <- scope$names[[node]]
  }
  scope$names[[node]] <- writer$steady[[key]]
}

define_node <- function(scope, node) {
  writer <- scope$writer
  op <- scope$graph$op[[node]]
  size <- scope$graph$size[[node]]
  args <- scope$graph$args[[node]]
  writer$terms <- writer$terms + 1
  name <- new_variable(writer, sprintf("x%d", writer$terms), size)
  vectors <- function() vapply(args, variable_of, "", scope = scope)
  value <- scope$graph$value[[node]]
  lines <- if (op %in% c("sum", "min", "max")) {
    assignment(name, writer$dialect$reduce(op, vectors(), scope$graph$size[args]))
  } else if (op == "matmul") {
    writer$dialect$multiply(name, vectors(), as.integer(value))
  } else if (op == "index" && size > 1) {
    writer$dialect$gather(name, vectors(), as.integer(value))
  } else if (op == "concat") {
    concat_lines(scope, name, node)
  } else {
    loop(writer, assignment(subscript(writer, name, size), term(scope, node)), size)
  }
  scope$names[[node]] <- name
  lines
}

concat_lines <- function(scope, name, node) {
  writer <- scope$writer
  args <- scope$graph$args[[node]]
  sizes <- scope$graph$size[args]
  unlist(Map(function(arg, size, before) {
    at <- if (size == 1) before + 1 else paste(before, "+", writer$index)
    loop(writer, assignment(subscript(writer, name, sum(sizes), at), term(scope, arg)), size)
  }, args, sizes, cumsum(sizes) - sizes))
}

#' The variable that holds all of a leaf or of a defined node
#' @noRd
variable_of <- function(scope, node) {
  writer <- scope$writer
  op <- scope$graph$op[[node]]
  value <- scope$graph$value[[node]]
  scope$names[[node]] %||% switch(op,
    constant = if (length(value) == 1) {
      number_text(value, writer$dialect)
    } else {
      constant_vector(writer, value)
    },
    param = param_variable(writer, value),
    time = writer$time,
    hold = writer$names$hold[[match(node, writer$holds)]],
    writer$names[[op]][[value]]
  )
}

param_variable <- function(writer, positions) {
  sizes <- writer$model$param_sizes
  owner <- rep(seq_along(sizes), sizes)[positions]
  within <- sequence(sizes)[positions]
  if (all(owner == owner[[1]]) && identical(within, seq_len(sizes[[owner[[1]]]]))) {
    return(writer$names$param[[owner[[1]]]])
  }
  elements <- unlist(Map(subscript, list(writer), writer$names$param[owner], sizes[owner], within))
  if (length(positions) == 1) {
    return(elements)
  }
  name <- new_variable(writer, "chosen", length(positions))
  targets <- subscript(writer, name, length(positions), seq_along(positions))
  writer$preamble <- c(writer$preamble, assignment(targets, elements))
  name
}

infix_ops <- c(add = "+", sub = "-", mul = "*", div = "/")
infix_binding <- c(add = 1, sub = 1, mul = 2, div = 2)
logical_ops <- c(lt = "<", le = "<=", eq = "==", and = "&&", or = "||", not = "!")
renamed_ops <- c(pmin = "fmin", pmax = "fmax", mod = "modulo", abs = "magnitude")

#' The text of element `i` of a node, in brackets if it binds less tightly than `binding`
#' @noRd
term <- function(scope, node, i = scope$writer$index, binding = 0) {
  graph <- scope$graph
  args <- graph$args[[node]]
  op <- graph$op[[node]]
  if (length(args) == 0 || !is.null(scope$names[[node]])) {
    return(subscript(scope$writer, variable_of(scope, node), graph$size[[node]], i))
  }
  operand <- function(k, binding = 0) term(scope, args[[k]], i, binding)
  bracket <- function(text, own) if (own < binding) paste0("(", text, ")") else text
  if (op %in% names(infix_ops)) {
    own <- infix_binding[[op]]
    return(bracket(paste(operand(1, own), infix_ops[[op]], operand(2, own + 1)), own))
  }
  if (op %in% names(logical_ops)) {
    return(sprintf("(%s ? 1.0 : 0.0)", condition(scope, node, i)))
  }
  switch(op,
    same = operand(1, binding),
    index = term(scope, args, graph$value[[node]], binding),
    pnorm = sprintf(scope$writer$dialect$pnorm, operand(1)),
    neg = bracket(sub("^--", "- -", paste0("-", operand(1, 4))), 2),
    one_less_exp = bracket(sprintf("-expm1(%s)", operand(1)), 2),
    ifelse = sprintf("(%s ? %s : %s)", condition(scope, args[[1]], i), operand(2), operand(3)),
    sprintf(
      "%s(%s)", c(renamed_ops, plogis = scope$writer$dialect$plogis, rlang::set_names(op))[[op]],
      toString(vapply(seq_along(args), operand, ""))
    )
  )
}

#' Element `i` of a node as a test, which in Stan must be an integer
#' @noRd
condition <- function(scope, node, i) {
  op <- scope$graph$op[[node]]
  args <- scope$graph$args[[node]]
  if (!op %in% names(logical_ops) || !is.null(scope$names[[node]])) {
    return(paste(term(scope, node, i), "!= 0"))
  }
  operands <- if (op %in% c("lt", "le", "eq")) {
    vapply(args, term, "", scope = scope, i = i)
  } else {
    sprintf("(%s)", vapply(args, condition, "", scope = scope, i = i))
  }
  if (op == "not") paste0("!", operands) else paste(operands[[1]], logical_ops[[op]], operands[[2]])
}

#' Emit the copying of `nodes` into the variables `names`, of lengths `sizes`
#'
#' @param label Given for amounts, which are checked under that name.
#' @noRd
emit_stores <- function(scope, names, nodes, sizes = scope$graph$size[nodes], label = NULL,
                        wrap = "%s") {
  writer <- scope$writer
  sizes <- rep_len(sizes, length(nodes))
  wrap <- rep_len(wrap, length(nodes))
  for (k in seq_along(nodes)) {
    value <- sprintf(wrap[[k]], checked_term(scope, nodes[[k]], label))
    target <- subscript(writer, names[[k]], sizes[[k]])
    emit(writer, loop(writer, assignment(target, value), sizes[[k]]))
  }
}

emit_holds <- function(writer) {
  held <- as.integer(unlist(writer$graph$args[writer$holds]))
  emit_stores(open_scope(writer, held, opening = TRUE), writer$names$hold, held)
}
