#' Fitted counts and residuals
#'
#' Each count is compared with its prediction from the rows before it, at the estimate.
#'
#' * `"response"` is the count less its predicted mean.
#' * `"pearson"` divides that by the prediction's standard deviation.
#' * `"quantile"` is the randomised quantile residual of Dunn and Smyth (1996). If the predictions
#'   are right, these are independent standard normals, even for small counts.
#'
#' The PAL's prediction is Poisson. It leaves out the epidemic's own noise, so its residuals can be
#' somewhat wide under a true model. With latents or negative binomial reporting, the prediction is
#' drawn with particles, and a quantile residual cannot pass the rank of the most extreme one.
#'
#' @param object A [pal_fit()].
#' @param type The kind of residual.
#' @param seed A whole number, for the random part of quantile residuals, or else the fit's.
#' @param ... Not used.
#' @return A vector named by time, if there is one series of counts. Otherwise a matrix with a row
#'   for each time and a column for each stream and stratum. A missing count has an `NA` residual.
#'   `as.data.frame(fit, what = "fitted")` gives the predictions in long form.
#' @references Dunn and Smyth (1996). Randomized quantile residuals. *Journal of Computational and
#'   Graphical Statistics*, 5.
#' @examples
#' sir <- pal_model(
#'   initial = list(S = 762, I = 1, R = 0),
#'   flows = list(
#'     infection = pal_flow("S", "I", rate = ~ beta * I / N),
#'     recovery = pal_flow("I", "R", rate = ~gamma)
#'   ),
#'   observe = list(in_bed = pal_prevalence("I", report = ~q)),
#'   params = list(beta = 2, gamma = 0.5, q = 0.8)
#' )
#' fit <- pal_fit(sir, boarding_school, seed = 1)
#' fitted(fit)
#' residuals(fit, "quantile")
#' @importFrom stats residuals
#' @export
residuals.pal_fit <- function(object, type = "response", seed = NULL, ...) {
  check_fit(object)
  check_dots_empty(...)
  check_choice(type, c("response", "pearson", "quantile"))
  seed <- resolve_seed(seed %||% object$settings$seed)
  predicted <- fit_predictions(object, spread = type != "response")
  error <- predicted$counts - predicted$mean
  values <- switch(type,
    response = error,
    pearson = ifelse(error == 0, 0, error / predicted$sd),
    quantile = quantile_residuals(predicted, with_r_seed(seed, stats::runif(length(error))))
  )
  by_time_and_cell(values, predicted)
}

#' @rdname residuals.pal_fit
#' @importFrom stats fitted
#' @export
fitted.pal_fit <- function(object, ...) {
  check_fit(object)
  check_dots_empty(...)
  predicted <- fit_predictions(object, spread = FALSE)
  by_time_and_cell(predicted$mean, predicted)
}

#' The one-step prediction of each count
#'
#' @return The `times`, `cells` and `counts`, and matrices like the counts: the `mean`, and with
#'   `spread` the `sd` and the list of `quantiles` for bands. Unless the prediction is Poisson, it
#'   also has the probabilities `below` and `equal` to the count, and any number of `particles`.
#' @noRd
fit_predictions <- function(fit, spread = TRUE) {
  # Only with quantiles does a particle filter predict the counts.
  filter <- result_filter(fit, quantiles = if (spread) band_probabilities else 0.5)
  streams <- function(values) values[, filter$variables$type == "stream", drop = FALSE]
  predicted <- c(filter[c("times", "cells", "counts")], list(mean = streams(filter$mean)))
  if (!spread) {
    return(predicted)
  }
  # Particles give the spreads that the deterministic filter lacks.
  if (is.null(filter[["below"]]) && !has_poisson_predictions(fit$model)) {
    filter <- result_filter(
      fit,
      quantiles = band_probabilities, likelihood = likelihood_of("palsmc"), particles = 2000
    )
  }
  if (is.null(filter[["below"]])) {
    bands <- lapply(band_probabilities, stats::qpois, predicted$mean)
    names(bands) <- quantile_names(band_probabilities)
    return(c(predicted, list(sd = sqrt(predicted$mean), quantiles = bands)))
  }
  c(predicted, filter[c("below", "equal")], list(
    sd = streams(filter$sd), quantiles = lapply(filter$quantiles, streams),
    particles = filter$settings$particles
  ))
}

has_poisson_predictions <- function(model) {
  length(model$latents) == 0 && all(stream_flags(model$streams, "is_poisson"))
}

quantile_residuals <- function(predicted, uniform) {
  if (!is.null(predicted[["below"]])) {
    margin <- 1 / (2 * (predicted$particles %||% 1e15))
    rank <- predicted$below + uniform * predicted$equal
    rank[is.na(predicted$counts)] <- NA
    return(stats::qnorm(pmin(pmax(rank, margin), 1 - margin)))
  }
  # Working in logs from the nearer tail keeps the residual of a far outlier finite.
  y <- predicted$counts
  high <- y > predicted$mean
  past <- ifelse(
    high, stats::ppois(y, predicted$mean, lower.tail = FALSE, log.p = TRUE),
    stats::ppois(y - 1, predicted$mean, log.p = TRUE)
  )
  part <- stats::dpois(y, predicted$mean, log = TRUE) + log(ifelse(high, 1 - uniform, uniform))
  tail <- pmax(past, part) + log1p(exp(-abs(past - part)))
  ifelse(high, -1, 1) * stats::qnorm(pmin(tail, 0), log.p = TRUE)
}

by_time_and_cell <- function(values, predicted) {
  cells <- predicted$cells
  labels <- ifelse(is.na(cells$stratum), cells$stream, paste0(cells$stream, ": ", cells$stratum))
  times <- vapply(seq_along(predicted$times), function(k) format_time(predicted$times[k]), "")
  if (length(labels) == 1) {
    return(stats::setNames(as.vector(values), times))
  }
  matrix(values, length(times), dimnames = list(times, labels))
}

fitted_table <- function(fit) {
  predicted <- fit_predictions(fit)
  rows <- length(predicted$times)
  keys <- list(
    time = rep(predicted$times, nrow(predicted$cells)),
    name = rep(predicted$cells$stream, each = rows)
  )
  if (!is.null(fit$model$strata)) {
    keys$stratum <- rep(predicted$cells$stratum, each = rows)
  }
  values <- c(list(observed = predicted$counts), predicted[c("mean", "sd")], predicted$quantiles)
  list2DF(c(with_axes(keys, axis_table(fit$model)), lapply(values, as.vector)))
}
