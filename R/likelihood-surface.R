# A deterministic likelihood on the unconstrained scale, where it is climbed.

#' The log-likelihood as a function of the unconstrained `u`, with -Inf for a rejected point
#'
#' @return `value(u)`, `gradient(u)`, which is `NA` at a rejected point, `counts()`, and the block
#'   that `owners` gives each parameter, or 0.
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
    owners = likelihood[["owners"]][transform$free],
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
#'
#' Blocks are at most weakly coupled, so one difference moves a parameter in each of them at once
#' (Curtis, Powell and Reid, 1974). The entries between blocks are then zero, and so they are in a
#' particle fit's standard errors. A deterministic fit's come from `frame_curvature()`, with all.
#' @noRd
surface_curvature <- function(surface, u) {
  steps <- (if (surface$exact) 1e-5 else 1e-3) * pmax(abs(u) / 10, 1)
  owners <- surface[["owners"]] %||% numeric(length(u))
  shared <- owners == 0
  group <- moving_groups(surface, u)
  groups <- max(group, 0)
  moved <- function(z) surface$gradient(u + z[group] * steps)
  hessian <- differences(moved, numeric(groups), rep(1, groups))[, group, drop = FALSE]
  hessian <- hessian / rep(steps, each = length(u))
  hessian[, !shared] <- hessian[, !shared] * outer(owners, owners[!shared], `==`)
  hessian[shared, !shared] <- t(hessian[!shared, shared])
  -(hessian + t(hessian)) / 2
}

#' Numbers the shared parameters, and then the first of every block, the second, and so on
#' @noRd
moving_groups <- function(surface, u) {
  owners <- surface[["owners"]] %||% numeric(length(u))
  stats::ave(owners, owners, FUN = seq_along) + ifelse(owners == 0, 0, sum(owners == 0))
}
