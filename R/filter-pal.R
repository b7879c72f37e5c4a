#' Filter the hidden epidemic deterministically
#'
#' Runs the deterministic filter of [pal_loglik()], and keeps what it found at each row: the
#' expected size of each compartment given the counts so far, and the expected counts given those
#' before. The moment filter also gives their standard deviations and bands.
#'
#' @inheritParams pal_loglik
#' @return A `pal_filter`: see [pal_filter-methods].
#' @examples
#' sir <- pal_model(
#'   initial = list(S = 762, I = 1, R = 0),
#'   flows = list(
#'     infection = pal_flow("S", "I", rate = ~ beta * I / N),
#'     recovery = pal_flow("I", "R", rate = ~gamma)
#'   ),
#'   observe = list(in_bed = pal_prevalence("I", report = ~q)),
#'   params = list(beta = 2.88, gamma = 0.4, q = 0.67)
#' )
#' filtered <- pal_filter(sir, boarding_school)
#' head(as.data.frame(filtered))
#' plot(filtered)
#' @export
pal_filter <- function(model, data, params = NULL, method = "auto", blocks = NULL) {
  problem <- problem_of(model, data)
  likelihood <- choose_likelihood(problem, method, "value")
  params <- resolve_params(problem$model, params)
  filter_deterministic(problem, likelihood, params, usable_blocks(likelihood, blocks))
}

filter_deterministic <- function(problem, likelihood, params, blocks = NULL) {
  if (likelihood$name == "moments") {
    return(filter_moments(problem, params, blocks))
  }
  if (is.null(likelihood$engine)) {
    return(filter_comparator(problem, likelihood$name, params))
  }
  engine <- new_engine(problem, likelihood$engine, "predictions")
  values <- stop_on_fault(core_filter(engine$handle, params), engine)
  warn_first_impossible(engine, values)
  conditional <- values[, engine$log_weights]
  # The state after an impossible count means nothing.
  lost <- cumsum(conditional %in% -Inf) > 0
  conditional[c(FALSE, lost[-length(lost)])] <- NA
  variables <- engine_variables(engine)
  means <- values[, variables$position, drop = FALSE]
  means[lost, ] <- NA
  new_filter(
    engine, likelihood$name, params,
    loglik = sum(conditional, na.rm = TRUE), conditional = conditional,
    variables = variables, mean = means
  )
}

filter_comparator <- function(problem, method, params) {
  result <- comparator_filter(problem, method)(params)
  counts <- problem$schedule$counts
  # Stages are summed here, so the variables are those of a model with none.
  model <- without_stages(problem$model)
  strata <- n_strata(model)
  first <- (match(problem$model$compartments, model$compartments) - 1) * strata
  states <- unname(t(rowsum(t(result$states), c(outer(seq_len(strata), first, `+`)))))
  layout <- list(model = model, schedule = problem$schedule, means = seq_len(ncol(counts)))
  of_streams <- function(values) cbind(NA * states, values)
  bands <- lapply(band_probabilities, function(p) of_streams(result$law("quantile", p)))
  equal <- exp(result$law("log_density", counts))
  new_filter(
    problem, method, params, engine_variables(layout),
    loglik = sum(result$log_probabilities), conditional = rowSums(result$log_probabilities),
    mean = cbind(states, result$means), sd = of_streams(sqrt(result$law("variance"))),
    quantiles = stats::setNames(bands, quantile_names(band_probabilities)),
    below = pmax(result$law("cdf", counts) - equal, 0), equal = equal
  )
}
