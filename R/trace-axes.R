# The functions that formulas have for crossed strata. Axes are a named list of labels, and the
# first varies fastest.

#' For each stratum, its position on each axis: a matrix of strata by axes
#' @noRd
axis_positions <- function(axes) {
  `colnames<-`(arrayInd(seq_len(prod(lengths(axes))), lengths(axes)), names(axes))
}

#' A model's or a tracer's axes. Plain strata are one axis, called "stratum".
#' @noRd
axes_of <- function(model) {
  model[["axes"]] %||% if (!is.null(model[["strata"]])) list(stratum = model$strata)
}

axis_functions <- function(tracer) {
  axes <- axes_of(tracer)
  list(
    along = function(x, axis = names(axes)) trace_along(x, known_axes(axis, axes, "along"), axes),
    total = function(x, over = names(axes)) {
      for (axis in known_axes(over, axes, "total", several = TRUE)) {
        x <- multiply_along(matrix(1, 1, length(axes[[axis]])), x, axis, axes)
      }
      x
    },
    mix = function(weights, x, axis = names(axes)) {
      labels <- axes[[known_axes(axis, axes, "mix")]]
      if (!identical(dim(weights), rep(length(labels), 2))) {
        stop_trace("Along {.val {axis}}, {.fn mix} needs a matrix of {length(labels)} by
                    {length(labels)}, not {describe_shape(weights)}.")
      }
      order <- lapply(1:2, function(k) axis_order(dimnames(weights)[[k]], labels, axis))
      multiply_along(weights[order[[1]], order[[2]], drop = FALSE], x, axis, axes)
    }
  )
}

known_axes <- function(names, axes, caller, several = FALSE) {
  if (is.null(axes)) {
    stop_trace("{.fn {caller}} works on strata, but the model has none.")
  }
  if (!is.character(names) || anyDuplicated(names) || length(names) != 1 && !several) {
    stop_trace("{.fn {caller}} needs the name of an axis, from {.val {names(axes)}}.")
  }
  for (unknown in setdiff(names, names(axes))) {
    stop_trace(c(
      "The model has no axis {.val {unknown}}; it has {.val {names(axes)}}.",
      suggest_nearest(unknown, names(axes))
    ))
  }
  names
}

#' Where each of an axis's `labels` is among values that are called `found`, or have no such names
#' @noRd
axis_order <- function(found, labels, axis) {
  if (!any(found %in% labels)) {
    return(seq_along(labels))
  }
  if (!is_reordering(found, labels)) {
    stop_trace("A value is labelled {.val {found}}, but axis {.val {axis}} has {.val {labels}}.")
  }
  match(labels, found)
}

trace_along <- function(x, axis, axes) {
  check_operand(x)
  labels <- axes[[axis]]
  if (length(x) != length(labels)) {
    stop_trace(
      "Along {.val {axis}}, {.fn along} needs {length(labels)} value{?s}, not {length(x)}."
    )
  }
  flatten(x)[axis_order(names(x), labels, axis)[axis_positions(axes)[, axis]]]
}

#' `weights %*% x` for each setting of the other axes. A single row serves the whole axis.
#' @noRd
multiply_along <- function(weights, x, axis, axes) {
  check_operand(x)
  positions <- axis_positions(axes)
  strata <- nrow(positions)
  if (!length(x) %in% c(1, strata)) {
    stop_trace(c(
      "A value has {length(x)} elements, where one for each of {strata} strata is needed.",
      i = "{.fn along} spreads one axis's values over all of them."
    ))
  }
  table <- do.call(rbind, split(seq_len(strata), positions[, axis]))
  columns <- rearrange(x, function(cells) matrix(rep_len(cells, strata)[table], nrow(table)))
  traced <- !is.null(find_tracer(list(weights, columns)))
  product <- if (traced) trace_matmul(weights, columns) else weights %*% columns
  rows <- rep_len(seq_len(nrow(weights)), nrow(table))
  rearrange(product, function(cells) as.vector(cells[rows, , drop = FALSE])[order(table)])
}
