# The unconstrained scale that optimisers and samplers work on: the logit between two bounds, the
# log of the distance from one, and the parameter itself with none.

#' The flat positions, named, of the parameters that `fixed` does not name
#' @noRd
free_params <- function(model, fixed = NULL) {
  if (!is.null(fixed) && (!is.character(fixed) || anyNA(fixed))) {
    stop_epipal(c(
      "{.arg fixed} must be NULL, or names of parameters.",
      x = "Found {describe_value(fixed)}.",
      i = "Give their values in {.arg params}."
    ))
  }
  held <- unlist(match_params(model, as.character(fixed), "fixed"))
  positions <- stats::setNames(seq_along(model$params), names(model$params))
  positions[!positions %in% held]
}

#' The transform of the parameters at the positions `free`; the others keep their `params`
#' @noRd
new_transform <- function(model, params = model$params, free = seq_along(params)) {
  lower <- unname(model$lower[free])
  upper <- unname(model$upper[free])
  between <- which(is.finite(lower) & is.finite(upper))
  beyond <- which(is.finite(lower) != is.finite(upper))
  list(
    params = params, free = unname(free), lower = lower, upper = upper,
    between = between, width = (upper - lower)[between],
    beyond = beyond, bound = ifelse(is.finite(lower), lower, upper)[beyond],
    side = ifelse(is.finite(lower), 1, -1)[beyond]
  )
}

#' The unconstrained values of the free ones among `params`. One on a bound moves just inside it.
#' @noRd
to_unconstrained <- function(transform, params = transform$params) {
  u <- x <- unname(params[transform$free])
  k <- transform$between
  u[k] <- log(x[k] - transform$lower[k]) - log(transform$upper[k] - x[k])
  k <- transform$beyond
  u[k] <- log(transform$side * (x[k] - transform$bound))
  # 7 is a thousandth from the bound, where the slope is still large enough to climb away.
  replace(u, is.infinite(u), 7 * sign(u[is.infinite(u)]))
}

#' The whole flat vector of parameters at `u`
#' @noRd
to_natural <- function(transform, u) {
  k <- transform$between
  # Measuring from the nearer bound keeps precision there, and never passes it.
  gap <- transform$width / (1 + exp(abs(u[k])))
  high <- u[k] > 0
  u[k] <- high * (transform$upper[k] - gap) + (1 - high) * (transform$lower[k] + gap)
  k <- transform$beyond
  u[k] <- transform$bound + transform$side * exp(u[k])
  params <- transform$params
  params[transform$free] <- u
  params
}

#' The derivative of each free parameter by its own `u`: the Jacobian's diagonal
#' @noRd
transform_slope <- function(transform, u) {
  slope <- rep(1, length(u))
  slope[transform$between] <- transform$width * stats::dlogis(u[transform$between])
  slope[transform$beyond] <- transform$side * exp(u[transform$beyond])
  slope
}
