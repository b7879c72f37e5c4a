# A deterministic likelihood on the unconstrained scale, where it is climbed.

#' The log-likelihood as a function of the unconstrained `u`, with -Inf for a rejected point
#'
#' @return `value(u)`, `gradient(u)`, which is `NA` at a rejected point, and `counts()`.
#' @noRd
new_surface <- function(likelihood, transform) {
  counts <- c(evaluations = 0, rejected = 0)
  last <- list()
  evaluate <- function(u) {
    if (!identical(u, last$u)) {
      last <<- surface_point(likelihood, transform, u)
      counts <<- counts + c(1, last$value == -Inf)
    }
    last
  }
  value <- function(u) evaluate(u)$value
  list(
    value = value, counts = function() counts, exact = likelihood$has_gradient,
    gradient = function(u) evaluate(u)$gradient %||% difference_gradient(value, u)
  )
}

surface_point <- function(likelihood, transform, u) {
  params <- to_natural(transform, u)
  result <- if (all(is.finite(params))) likelihood$evaluate(params, likelihood$has_gradient)
  point <- list(u = u, value = if (is.numeric(result)) result[[1]] else -Inf)
  if (likelihood$has_gradient && is.finite(point$value)) {
    natural <- as.vector(attr(result, "gradient"))[transform$free]
    point$gradient <- natural * transform_slope(transform, u)
  }
  if (all(is.finite(c(point$value, point$gradient)))) {
    return(point)
  }
  list(u = u, value = -Inf, gradient = rep(NA_real_, length(u)))
}

#' Differences of `f` along each axis: central, or one-sided where a neighbour is rejected
#' @return A matrix with a column for each axis.
#' @noRd
differences <- function(f, x, steps) {
  columns <- lapply(seq_along(x), function(k) {
    at <- x[[k]] + c(-1, 1) * steps[[k]]
    sides <- lapply(at, function(value) f(replace(x, k, value)))
    rejected <- !vapply(sides, function(side) all(is.finite(side)), NA)
    if (any(rejected)) {
      sides[rejected] <- list(f(x))
      at[rejected] <- x[[k]]
    }
    if (all(rejected)) 0 * sides[[1]] else (sides[[2]] - sides[[1]]) / (at[[2]] - at[[1]])
  })
  matrix(as.numeric(unlist(columns)), ncol = length(x))
}

difference_gradient <- function(f, u) {
  as.vector(differences(f, u, 1e-5 * pmax(abs(u) / 10, 1)))
}

#' Minus the Hessian of a surface
#' @noRd
surface_curvature <- function(surface, u) {
  step <- if (surface$exact) 1e-5 else 1e-3
  hessian <- differences(surface$gradient, u, step * pmax(abs(u) / 10, 1))
  -(hessian + t(hessian)) / 2
}
