#' Flows between compartments, births and deaths
#'
#' These go in the `flows` of [pal_model()]. In each step, deaths thin the compartments, flows move
#' the survivors, and births are added.
#'
#' Rates out of one compartment compete: it is left with probability `1 - exp(-dt * total)`, split
#' in proportion. A `prob` is the step's probability as given. The flows out of one compartment use
#' one kind; so do its deaths, which are a stage of their own.
#'
#' @param from,to Names of compartments. Vectors are paired, and a single name goes with each name
#'   on the other side.
#' @param rate,prob A number, a vector over strata or a one-sided [formula][pal_formulas]; give one
#'   of the two. A rate is per person and unit of time, except that births are Poisson with mean
#'   `rate * dt`. A list gives one for each pair of compartments.
#' @param move For a flow across strata, the strata of arrival, named by the strata of origin:
#'   `c("0-4" = "5-59")`. Strata that it does not name have no such flow.
#' @return A description of the flow, for [pal_model()].
#' @examples
#' pal_flow("S", "I", rate = ~ beta * I / N)
#' pal_flow(c("S", "I"), c("S", "I"), prob = 0.001, move = c(child = "adult"))
#' pal_birth("S", rate = ~ mu * N)
#' pal_death(c("S", "I", "R"), rate = ~mu)
#' @export
pal_flow <- function(from, to, rate = NULL, prob = NULL, move = NULL) {
  check_labels_argument(from, "from", unique = FALSE)
  check_labels_argument(to, "to", unique = FALSE)
  if (length(from) != length(to) && min(length(from), length(to)) > 1) {
    stop_epipal("{.arg from} and {.arg to} are paired, but have {length(from)} and {length(to)}
                 names.")
  }
  if (!is.null(move)) {
    check_labels_argument(move, "move", unique = FALSE)
    check_labels_argument(names(move), "names(move)")
  }
  new_flow("move", from, to, rate, prob, move)
}

#' @rdname pal_flow
#' @export
pal_birth <- function(to, rate) {
  check_labels_argument(to, "to")
  if (missing(rate) || is.null(rate)) {
    stop_epipal("A birth needs a {.arg rate}.")
  }
  new_flow("birth", NA_character_, to, rate, NULL)
}

#' @rdname pal_flow
#' @export
pal_death <- function(from, rate = NULL, prob = NULL) {
  check_labels_argument(from, "from")
  new_flow("death", from, NA_character_, rate, prob)
}

new_flow <- function(type, from, to, rate, prob, move = NULL) {
  kind <- c("rate", "prob")[c(!is.null(given(rate, "rate")), !is.null(given(prob, "prob")))]
  if (length(kind) != 1) {
    stop_epipal("A flow needs exactly one of {.arg rate} and {.arg prob}.")
  }
  size <- max(length(from), length(to))
  flow <- list(
    type = type, from = rep_len(from, size), to = rep_len(to, size), kind = kind,
    quantities = one_for_each(rate %||% prob, if (type == "birth") to else from, size, kind),
    move = move
  )
  structure(flow, class = c("pal_flow", "pal_part"))
}

#' Observed streams of counts
#'
#' These go in the `observe` of [pal_model()]. A prevalence stream counts the people in compartments
#' at the time of a row of data. An incidence stream counts those who took flows since the previous
#' row, or within the last `window` units of time.
#'
#' @param of Names of compartments (prevalence) or of flows (incidence). Several are summed.
#' @param report The probability that one person is counted: a number, a vector over strata or a
#'   one-sided [formula][pal_formulas], or a list with one for each name in `of`. Streams that share
#'   a source split its members, so their probabilities sum to at most 1.
#' @param background The mean of the spurious Poisson counts in one observation.
#' @param dist `"binomial"`, `"poisson"` or `"negbin"` reporting. Simulation and the exact filter
#'   use it as stated. The PAL treats `"poisson"` as binomial, and `"negbin"` as a gamma-mixed
#'   reporting probability.
#' @param size For `"negbin"`, the size: smaller is more dispersed.
#' @param pool Whether the counts are summed over strata.
#' @param window The length of time that a count covers. By default, and with `Inf`, it reaches back
#'   to the previous row; the default warns when rows are unevenly spaced.
#' @return A description of the stream, for [pal_model()].
#' @examples
#' pal_prevalence("I", report = ~q)
#' pal_prevalence(c("I", "S"), report = list(I = ~ q * sensitivity, S = ~ q * (1 - specificity)))
#' pal_incidence("infection", report = ~q, dist = "negbin", size = ~k, window = 7)
#' @export
pal_prevalence <- function(of, report = 1, background = 0, dist = "binomial", size = NULL,
                           pool = FALSE) {
  new_stream("prevalence", of, report, background, dist, size, pool, NULL)
}

#' @rdname pal_prevalence
#' @export
pal_incidence <- function(of, report = 1, background = 0, dist = "binomial", size = NULL,
                          pool = FALSE, window = NULL) {
  if (!is.null(window) && !(is_number(window) && window > 0)) {
    stop_argument("window", "a positive length of time, or Inf", window)
  }
  new_stream("incidence", of, report, background, dist, size, pool, window)
}

new_stream <- function(type, of, report, background, dist, size, pool, window) {
  check_labels_argument(of, "of")
  check_choice(dist, names(observation_dists))
  if (is.null(given(size, "size")) == observation_dists[[dist]]$has_size) {
    sized <- names(Filter(function(x) x$has_size, observation_dists))
    settings <- paste0("`dist = \"", sized, "\"`", collapse = " or ")
    stop_epipal(sprintf("{.arg size} must be given with %s, and only then.", settings))
  }
  stream <- list(
    type = type, of = unname(of),
    reports = one_for_each(given(report, "report"), of, length(of), "report"),
    background = check_quantity(given(background, "background"), "background"), dist = dist,
    size = if (!is.null(size)) check_quantity(size, "size"), pool = check_flag(pool),
    window = as.numeric(window %||% NA)
  )
  structure(stream, class = c("pal_stream", "pal_part"))
}

#' Latent random quantities
#'
#' These go in the `latent` of [pal_model()] or [pal_matrix_model()], and make rates or reporting
#' over-dispersed. A latent used bare as a `report` or `prob` is truncated to the range 0 to 1.
#'
#' @param dist A one-sided formula: `~ normal(mean, sd, lower, upper)`, `~ gamma(shape, rate)`,
#'   `~ beta(a, b)`, `~ lognormal(meanlog, sdlog)`, `~ uniform(min, max)` or `~ exponential(rate)`.
#'   Its arguments are [formulas][pal_formulas] too, and may use earlier latents.
#' @param shared Whether one draw serves all strata.
#' @param every `"observation"` draws afresh for each observation interval, `"step"` for each step.
#' @param start With `start`, the latent's own name in `dist` is its previous value, and `start` is
#'   the value before the first draw. It may use parameters.
#' @return A description of the latent.
#' @examples
#' pal_latent(~ gamma(shape, shape), shared = TRUE)
#' # As `latent = list(x = ...)`, a random walk
#' pal_latent(~ normal(x, 0.1), start = 0)
#' @export
pal_latent <- function(dist, shared = FALSE, every = "observation", start = NULL) {
  latent <- list(
    dist = parse_distribution(given(dist, "dist")), shared = check_flag(shared),
    every = check_choice(every, c("observation", "step")),
    start = if (!is.null(given(start, "start"))) check_quantity(start, "start"),
    text = quantity_text(dist)
  )
  structure(latent, class = c("pal_latent", "pal_part"))
}

#' Evaluate an argument, with a hint for the commonest slip: a formula without its `~`
#' @noRd
given <- function(x, arg) {
  tryCatch(x, error = function(e) {
    stop_epipal(c(
      "Cannot evaluate {.arg {arg}}: {conditionMessage(e)}",
      i = "A quantity that uses the model's names is a formula, which starts with {.code ~}."
    ))
  })
}

#' A list of `size` quantities, from one quantity or a list, which may be named by `labels`
#' @noRd
one_for_each <- function(x, labels, size, arg) {
  if (!is.list(x) || is.object(x)) {
    return(rep(list(check_quantity(x, arg)), size))
  }
  if (length(x) != size || !is.null(names(x)) && !is_reordering(names(x), unique(labels))) {
    stop_epipal("As a list, {.arg {arg}} needs one entry for each of {.val {labels}}.")
  }
  unname(lapply(if (is.null(names(x))) x else x[labels], check_quantity, arg))
}
