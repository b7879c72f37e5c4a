# A traced value stands for numbers that are known only when the model runs.
#
# It holds an array of *cells*, each of which encodes one position in one node; cell 0 is the
# number zero. R's own `[`, `rbind()` and the like rearrange cells, and so keep their exact
# meaning, names and dimensions included. Nodes are added only when arithmetic needs them.
# The value is an environment so that a function which knows nothing of it fails, and cannot
# mistake cells for numbers.

cell_base <- 2^26

new_traced <- function(tracer, cells, node = NULL) {
  x <- new.env(parent = emptyenv(), size = 3L)
  x$tracer <- tracer
  x$cells <- cells
  x$node <- node
  class(x) <- "epipal_traced"
  x
}

#' The tracer of the first traced value in a list, at any depth, or `NULL`
#' @noRd
find_tracer <- function(values) {
  for (x in values) {
    tracer <- if (is_traced(x)) x$tracer else if (is.list(x)) find_tracer(x)
    if (!is.null(tracer)) {
      return(tracer)
    }
  }
  NULL
}

#' Stop a trace; the caller adds which formula or closure it was
#' @noRd
stop_trace <- function(message, .envir = parent.frame()) {
  stop_epipal(message, class = "epipal_untraceable", .envir = .envir)
}

#' The names and dimensions of a traced or plain value
#' @noRd
shape_of <- function(x) {
  found <- attributes(if (is_traced(x)) x$cells else x)
  found[intersect(c("dim", "dimnames", "names"), names(found))]
}

node_cells <- function(tracer, node, shape = NULL) {
  force(node)
  `attributes<-`(node * cell_base + seq_len(tracer$size[[node]]), shape)
}

traced_node <- function(tracer, node, shape = NULL) {
  new_traced(tracer, node_cells(tracer, node, shape), node)
}

traced_leaf <- function(tracer, op, value = numeric(), size = 1L, shape = NULL) {
  traced_node(tracer, add_node(tracer, op, size = size, value = value), shape)
}

check_operand <- function(x) {
  if (!is_traced(x) && !is_plain_number(x)) {
    hint <- if (length(dim(x)) == 2) " Convert it with {.fn as.matrix}."
    stop_trace(paste0("Expected numbers, but found {describe_value(x)}.", hint))
  }
}

cells_of <- function(tracer, x) {
  if (is_traced(x)) {
    return(x$cells)
  }
  if (is.null(x)) {
    return(NULL)
  }
  check_operand(x)
  node <- constant_node(tracer, x)
  replace(node_cells(tracer, node, shape_of(x)), which(x == 0), 0)
}

#' Which cells are constants (`known`), and their `value`s
#' @noRd
cell_constants <- function(tracer, cells) {
  nodes <- as.vector(cells %/% cell_base)
  known <- nodes == 0
  known[!known] <- tracer$op[nodes[!known]] == "constant"
  value <- ifelse(known, 0, NA_real_)
  stored <- which(known & nodes > 0)
  sources <- unique(nodes[stored])
  value[stored] <- unlist(tracer$value[sources])[joined_positions(tracer, cells[stored], sources)]
  list(known = known, value = value)
}

#' Where cells lie once the nodes `sources` are joined end to end
#' @noRd
joined_positions <- function(tracer, cells, sources) {
  offsets <- cumsum(c(0, tracer$size[sources]))
  as.vector(offsets[match(cells %/% cell_base, sources)] + cells %% cell_base)
}

#' The value that cells stand for: plain numbers if all are constants
#' @noRd
from_cells <- function(tracer, cells) {
  if (anyNA(cells)) {
    stop_trace("An index is out of range, or names an element that does not exist.")
  }
  nodes <- cells[cells > 0] %/% cell_base
  if (all(tracer$op[nodes] == "constant")) {
    return(`attributes<-`(cell_constants(tracer, cells)$value, attributes(cells)))
  }
  new_traced(tracer, cells)
}

#' The traced or plain value of a node
#' @noRd
value_of <- function(tracer, node) {
  from_cells(tracer, node_cells(tracer, node))
}

#' The node that holds a traced or plain value
#' @noRd
node_of <- function(tracer, x) {
  if (!is_traced(x)) {
    check_operand(x)
    return(constant_node(tracer, x))
  }
  x$node <- x$node %||% gather_cells(tracer, x$cells)
  x$node
}

gather_cells <- function(tracer, cells) {
  constants <- cell_constants(tracer, cells)
  if (any(constants$known)) {
    node <- constant_node(tracer, constants$value[constants$known])
    cells[constants$known] <- node_cells(tracer, node)
  }
  sources <- unique(as.integer(cells %/% cell_base))
  index_node(tracer, concat_node(tracer, sources), joined_positions(tracer, cells, sources))
}

#' Apply a function that only rearranges its first argument
#' @noRd
rearrange <- function(x, .f, ...) {
  if (is_traced(x)) from_cells(x$tracer, .f(x$cells, ...)) else .f(x, ...)
}

flatten <- function(x) {
  rearrange(x, as.vector)
}

#' @export
length.epipal_traced <- function(x) length(x$cells)

#' @export
names.epipal_traced <- function(x) names(x$cells)

#' @export
dim.epipal_traced <- function(x) dim(x$cells)

#' @export
dimnames.epipal_traced <- function(x) dimnames(x$cells)

#' @export
is.numeric.epipal_traced <- function(x) TRUE

#' @export
as.list.epipal_traced <- function(x, ...) lapply(x$cells, from_cells, tracer = x$tracer)
