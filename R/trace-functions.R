# The stand-ins for R's functions that traced code sees.

#' Functions that only rearrange their first argument
#' @noRd
rearranging_functions <- c(
  "matrix", "array", "t", "rep", "rep_len", "rev", "drop", "unname", "setNames", "as.numeric",
  "as.double", "as.vector", "as.matrix", "head", "tail", "names<-", "dim<-", "dimnames<-",
  "rownames<-", "colnames<-"
)

#' Functions that would give a wrong answer for a traced value, where others fail
#' @noRd
inspecting_functions <- c(
  "identical", "all.equal", "is.na", "anyNA", "is.atomic", "is.vector", "is.double", "is.logical",
  "is.integer", "class", "typeof", "mode", "inherits", "attr", "attributes", "paste", "paste0",
  "format", "as.character", "nchar"
)

# nolint start: object_name_linter.
#' Versions of R's functions for when an argument is traced
#' @noRd
traced_versions <- list(
  c = function(...) trace_c(...),
  rbind = function(...) join_cells(rbind, list(...)),
  cbind = function(...) join_cells(cbind, list(...)),
  unlist = function(...) trace_unlist(...),
  diag = function(...) trace_diag(...),
  replace = function(x, list, values) trace_replacement(`[<-`)(x, list, value = values),
  sum = function(...) trace_reduce("sum", ...),
  min = function(...) trace_reduce("min", ...),
  max = function(...) trace_reduce("max", ...),
  any = function(...) trace_reduce("max", ...) != 0,
  all = function(...) trace_reduce("min", ...) != 0,
  prod = function(...) Reduce(`*`, as.list(flatten(trace_c(...)))),
  mean = function(x) trace_reduce("sum", x) / length(x),
  pmin = function(...) trace_parallel("pmin", ...),
  pmax = function(...) trace_parallel("pmax", ...),
  plogis = function(...) trace_plogis(...),
  pnorm = function(...) trace_pnorm(...),
  qlogis = function(p) log(p) - log1p(-p),
  isTRUE = function(x) if (is_condition(x)) x else stop_unknown_function("isTRUE"),
  isFALSE = function(x) if (is_condition(x)) !x else stop_unknown_function("isFALSE"),
  as.integer = function(x) trunc(flatten(x)),
  as.logical = function(x) flatten(x) != 0,
  `%in%` = function(x, table) {
    if (is_dated(table) && length(x) == 1) {
      return(trace_reduce("max", against_dates("==", x, table)) > 0)
    }
    flatten(trace_matmul(trace_outer(x, table, "=="), rep(1, length(table)))) > 0
  },
  is.matrix = function(x) length(dim(x)) == 2,
  `%*%` = function(x, y) trace_matmul(x, y),
  crossprod = function(x, y = x) trace_matmul(rearrange(x, t), y),
  rowSums = function(x) trace_row_sums(x),
  colSums = function(x) trace_row_sums(rearrange(x, t)),
  outer = function(...) trace_outer(...),
  `%o%` = function(X, Y) trace_outer(X, Y),
  sweep = function(...) trace_sweep(...),
  apply = function(...) trace_apply(...)
)

trace_sapply <- function(X, FUN, ..., simplify = TRUE, USE.NAMES = TRUE) {
  FUN <- match.fun(FUN)
  results <- sapply(as.list(X), FUN, ..., simplify = FALSE)
  names(results) <- if (USE.NAMES) names(X) %||% if (is.character(X)) X
  if (isFALSE(simplify) || length(results) == 0) results else trace_simplify(results)
}

trace_vapply <- function(X, FUN, FUN.VALUE, ..., USE.NAMES = TRUE) {
  if (length(X) == 0) FUN.VALUE[0] else trace_sapply(X, FUN, ..., USE.NAMES = USE.NAMES)
}

trace_mapply <- function(FUN, ..., SIMPLIFY = TRUE) {
  results <- mapply(match.fun(FUN), ..., SIMPLIFY = FALSE)
  if (isFALSE(SIMPLIFY) || length(results) == 0) results else trace_simplify(results)
}
# nolint end

#' The stand-in for R's function `original`, called `name`; or `NULL` if it needs none
#' @noRd
stand_in <- function(name, original, tracer) {
  force(original)
  version <- traced_version(name, original)
  if (!is.null(version)) {
    return(function(...) if (is.null(find_tracer(list(...)))) original(...) else version(...))
  }
  if (name %in% c("+", "*", "/", "^", date_operators) && !tracer$closures) {
    operator <- if (name %in% c("+", "-", "*", "/", "^")) strict_operator(original, tracer)
    return(if (name %in% date_operators) dated_operator(name, operator %||% original) else operator)
  }
  switch(name,
    "if" = trace_if,
    "&&" = trace_short_circuit("and", FALSE),
    "||" = trace_short_circuit("or", TRUE),
    "[" = ,
    "[[" = function(x, ...) subset_traced(original, x, ...),
    "[<-" = ,
    "[[<-" = ,
    "diag<-" = trace_replacement(original),
    "::" = function(pkg, name) namespaced_stand_in(substitute(pkg), substitute(name), tracer),
    "try" = ,
    "tryCatch" = function(...) stop_trace("{.fn {name}} cannot be traced."),
    ifelse = ifelse_stand_in(tracer),
    sapply = trace_sapply,
    vapply = trace_vapply,
    mapply = trace_mapply,
    pal_hold = hold_value
  )
}

traced_version <- function(name, original) {
  if (name %in% rearranging_functions) {
    function(...) {
      args <- list(...)
      if (is.list(args[[1]])) {
        return(original(...))
      }
      tracer <- find_tracer(args)
      from_cells(tracer, do.call(original, replace(args, 1, list(cells_of(tracer, args[[1]])))))
    }
  } else if (name %in% inspecting_functions) {
    function(...) stop_unknown_function(name)
  } else {
    traced_versions[[name]]
  }
}

#' Arithmetic that checks the recycling of constants too
#' @noRd
strict_operator <- function(operator, tracer) {
  function(e1, e2) {
    if (missing(e2)) {
      return(operator(e1))
    }
    if (is_plain_number(e1) && is_plain_number(e2)) {
      check_recycling(tracer, list(e1, e2))
    }
    operator(e1, e2)
  }
}

ifelse_stand_in <- function(tracer) {
  function(test, yes, no) {
    plain <- is.null(find_tracer(list(test, yes, no)))
    if (plain && tracer$closures) ifelse(test, yes, no) else trace_ifelse(tracer, test, yes, no)
  }
}

namespaced_stand_in <- function(package, name, tracer) {
  name <- as.character(name)
  value <- getExportedValue(as.character(package), name)
  if (is.function(value)) traceable_function(name, value, tracer) else value
}

hold_value <- function(expr) {
  if (!is_traced(expr)) {
    check_operand(expr)
    return(expr)
  }
  tracer <- expr$tracer
  traced_node(tracer, add_node(tracer, "hold", node_of(tracer, expr), length(expr)), shape_of(expr))
}
