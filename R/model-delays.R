# A stream's `delay` and `truncation`. Each becomes the chances of a lag of 0, 1, 2, ... steps.

# The share of a distribution that the default `max_delay` keeps, at the starting values.
kept_delays <- 0.995

# For each family that can be a delay, its `cdf`, and the `partial` mean of the values below `x`.
delay_families <- local({
  pgamma <- function(x, shape) elementwise("pgamma", x, shape)
  pnorm <- function(z) elementwise("pnorm", z)
  gamma <- list(
    cdf = function(x, a, b) pgamma(x * b, a),
    partial = function(x, a, b) a / b * pgamma(x * b, a + 1)
  )
  within <- function(x, a, b) elementwise("pmin", elementwise("pmax", x, a), b)
  list(
    gamma = gamma,
    exponential = lapply(gamma, function(f) function(x, rate) f(x, 1, rate)),
    lognormal = list(
      cdf = function(x, a, b) pnorm((log(x) - a) / b),
      partial = function(x, a, b) exp(a + b^2 / 2) * pnorm((log(x) - a) / b - b)
    ),
    uniform = list(
      cdf = function(x, a, b) (within(x, a, b) - a) / (b - a),
      partial = function(x, a, b) (within(x, a, b)^2 - a^2) / (2 * (b - a))
    )
  )
})

#' A `delay` or `truncation`: a parsed distribution, or else a quantity that gives probabilities
#' @noRd
check_lag <- function(x, arg) {
  if (is.null(given(x, arg))) {
    return(NULL)
  }
  call <- if (rlang::is_formula(x, lhs = FALSE) && rlang::is_call_simple(x[[2]])) x[[2]]
  family <- if (!is.null(call)) rlang::call_name(call)
  is_function <- !is.null(family) &&
    exists(family, environment(x) %||% baseenv(), mode = "function")
  if (is.null(family) || is_function && !family %in% names(distribution_families)) {
    return(list(chances = check_quantity(x, arg), text = quantity_text(x)))
  }
  if (!family %in% names(delay_families)) {
    stop_epipal(c(
      "{.arg {arg}} cannot be {.fn {family}}.",
      i = "It can be {.or {.fn {names(delay_families)}}}, or probabilities for 0, 1, 2, ... units."
    ))
  }
  list(dist = parse_distribution(x, arg), text = quantity_text(x))
}

#' The stream's `fields`, with those of its delay and its truncation
#' @noRd
lower_lags <- function(context, stream, fields, name) {
  tracer <- context$tracer
  lags <- list()
  for (arg in intersect(c("delay", "truncation"), names(stream))) {
    lag <- stream[[arg]]
    lower <- if (is.null(lag[["dist"]])) given_chances else discretised_chances
    lags[[arg]] <- lower(context, lag, stream[["max_delay"]], stream_part(arg, name))
    fields$lag_text[[arg]] <- lag$text
    # Only a lag that can change can outgrow its cut.
    beyond <- if (is_traced(lags[[arg]]$beyond)) lags[[arg]]$beyond else 0
    fields$beyond <- c(fields[["beyond"]], node_of(tracer, beyond))
  }
  if (!is.null(lags$delay)) {
    fields$delay <- node_of(tracer, flatten(lags$delay$chances))
    fields$lags <- nrow(lags$delay$chances)
  }
  if (!is.null(lags$truncation)) {
    chances <- lags$truncation$chances
    passed <- timed_value(tracer, "steps_known", name) >= seq_len(nrow(chances)) - 1
    # With nothing at all known, the complete count could not be found from the signal.
    known <- elementwise("pmin", flatten(trace_matmul(passed, chances)) + 1e-9, 1)
    thinned <- function(node) node_of(tracer, value_of(tracer, node) * known)
    fields$reports <- vapply(fields$reports, thinned, 1L)
    fields$background <- thinned(fields$background)
    fields$known <- node_of(tracer, known)
  }
  fields
}

#' The values of traced or plain `x` at the parameters' starting values
#' @noRd
starting_value <- function(context, x, where) {
  node <- check_params_only(context$tracer, node_of(context$tracer, x), where)
  evaluate_graph(list(graph = context$tracer), node, context$starting)[[1]]
}

#' These two give the `chances`, as a matrix of lags by one column or by strata, and the greatest
#' share that lies `beyond` them
#' @noRd
given_chances <- function(context, lag, max_delay, where) {
  chances <- flatten(trace_quantity(context, lag$chances, where))
  first <- starting_value(context, chances, where)
  check_range(first, "probability", where)
  if (abs(sum(first) - 1) > 1e-6) {
    stop_quantity(where, c(
      "Its probabilities sum to {signif(sum(first), 7)}, not 1.",
      i = "Divide them by their sum. The share that is ever counted is {.arg report}."
    ))
  }
  # A lag that is no whole number of steps falls in the two round it, by the event's moment.
  steps <- (seq_along(first) - 1) / context$tracer$dt
  steps <- ifelse(abs(steps - round(steps)) < grid_tolerance, round(steps), steps)
  last <- min(ceiling(max(steps)), last_lag(max_delay %||% Inf, context$tracer$dt))
  check_lags(last + 1)
  weights <- pmax(1 - abs(outer(0:last, steps, `-`)), 0)
  product <- if (is_traced(chances)) trace_matmul else `%*%`
  normalised_chances(context, product(weights, chances), where)
}

#' An event is equally likely at each moment of its step, so the chance of a lag is the second
#' difference of the cdf's integral
#' @noRd
discretised_chances <- function(context, lag, max_delay, where) {
  dist <- lag$dist
  dt <- context$tracer$dt
  ranges <- replace(distribution_families[[dist$family]], dist$family == "uniform", "amount")
  args <- Map(function(expr, range) {
    formula <- rlang::new_formula(NULL, expr, dist$env)
    value <- value_of(context$tracer, quantity_node(context, formula, where, range))
    check_range(starting_value(context, value, where), range, where)
    value
  }, unname(dist$args), ranges)
  first <- lapply(args, starting_value, context = context, where = where)
  if (dist$family == "uniform" && any(first[[1]] >= first[[2]])) {
    stop_quantity(where, "Its lower end must be below its upper end.")
  }
  longest <- max_delay %||%
    (ceiling(max(family_function("q", dist$family, kept_delays, first)) / dt) * dt)
  lags <- check_lags(last_lag(longest, dt) + 1)
  columns <- max(operand_lengths(args))
  by_lag <- function(x) if (length(x) == 1) x else rearrange(x, rep, each = lags)
  args <- c(list(rep(seq_len(lags) * dt, columns)), lapply(args, by_lag))
  family <- delay_families[[dist$family]]
  integral <- (args[[1]] * do.call(family$cdf, args) - do.call(family$partial, args)) / dt
  differences <- outer(seq_len(lags), seq_len(lags), `-`)
  second <- (differences == 0) - 2 * (differences == 1) + (differences == 2)
  product <- if (is_traced(integral)) trace_matmul else `%*%`
  chances <- product(second, rearrange(integral, matrix, nrow = lags))
  normalised_chances(context, elementwise("pmax", chances, 0), where)
}

last_lag <- function(max_delay, dt) {
  floor(max_delay / dt + grid_tolerance)
}

check_lags <- function(lags) {
  check_limit(
    "lags", lags, "Check the delay's unit, or give a shorter `max_delay` or a longer `dt`."
  )
  lags
}

normalised_chances <- function(context, chances, where) {
  totals <- if (is_traced(chances)) trace_row_sums(rearrange(chances, t)) else colSums(chances)
  if (!all(starting_value(context, totals, where) > 0)) {
    stop_quantity(where, "All of it lies beyond {.arg max_delay}.")
  }
  list(
    chances = chances / rearrange(totals, rep, each = nrow(chances)),
    beyond = 1 - trace_reduce("min", totals)
  )
}

#' What to say of the delays and truncations that `max_delay` cuts short at `params`
#' @noRd
outgrown_delays <- function(model, params) {
  unlist(Map(function(stream, name) {
    shares <- as.numeric(unlist(evaluate_graph(model, as.integer(stream[["beyond"]]), params)))
    sprintf(
      "At the estimate, %.0f%% of the %s of stream %s is beyond `max_delay`. Give a longer one.",
      100 * shares, names(stream[["lag_text"]]), name
    )[which(shares > 4 * (1 - kept_delays))]
  }, model$streams, names(model$streams)), use.names = FALSE)
}
