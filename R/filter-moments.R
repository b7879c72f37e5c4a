# What the moment filter reports. It has only means and variances, so it gives counts and
# compartments the count distributions that have them.

filter_moments <- function(problem, params, blocks = NULL) {
  groups <- resolve_blocks(problem$model, blocks)
  engine <- new_engine(problem, "moments", "predictions", blocks = groups)
  run <- run_filter(engine, params)
  warn_first_impossible(engine, run$mean)
  conditional <- run$mean[, engine$log_weights, drop = FALSE]
  variables <- engine_variables(engine)
  mean <- run$mean[, variables$position, drop = FALSE]
  mean[!is.finite(rowSums(conditional)), ] <- NA
  variance <- run$variance[, variables$position, drop = FALSE] + 0 * mean
  is_latent <- variables$type == "latent"
  bands <- lapply(band_probabilities, function(p) {
    band <- mean + stats::qnorm(p) * sqrt(variance)
    band[, !is_latent] <- count_quantile(p, mean[, !is_latent], variance[, !is_latent])
    band
  })
  ranks <- moment_predictions(engine, run)
  new_filter(
    engine, "moments", params, variables,
    loglik = run$loglik, conditional = by_block(conditional, engine), mean = mean,
    sd = sqrt(variance), quantiles = stats::setNames(bands, quantile_names(band_probabilities)),
    below = ranks$below, equal = ranks$equal, settings = list(blocks = blocks)
  )
}

#' The predicted probabilities of lying `below` each count, and of being `equal` to it
#' @noRd
moment_predictions <- function(engine, run) {
  counts <- engine$schedule$counts
  up_to <- function(x) {
    of_cells <- function(values) values[, engine$means]
    replace(counts, TRUE, count_cdf(x, of_cells(run$mean), of_cells(run$variance)))
  }
  below <- up_to(counts - 1)
  list(below = below, equal = up_to(counts) - below)
}

count_cdf <- function(x, mean, variance) {
  matching_law(stats::pnbinom, stats::pbinom, x, mean, variance)
}

count_quantile <- function(p, mean, variance) {
  values <- pmax(round(mean + stats::qnorm(p) * sqrt(variance)), 0)
  # R's search for a quantile is slow where the distribution is as good as normal.
  skewed <- which(mean > 0 & abs(2 * variance / mean - 1) > 0.03 * sqrt(variance))
  values[skewed] <- matching_law(
    stats::qnbinom, stats::qbinom, rep_len(p, length(mean))[skewed], mean[skewed], variance[skewed]
  )
  values
}

#' A function of the negative binomial with these moments, or with less variance of the binomial
#' @noRd
matching_law <- function(negbin, binomial, x, mean, variance) {
  # Past this size either is Poisson, and R's functions lose their digits.
  size <- pmin(mean^2 / abs(variance - mean), 1e9 * pmax(mean, 1), na.rm = TRUE)
  trials <- pmax(round(size), ceiling(mean - 1e-6), 1)
  values <- rep(NA_real_, length(mean))
  over <- which(variance > mean)
  values[over] <- negbin(x[over], pmax(size[over], 1e-100), mu = mean[over])
  under <- which(variance <= mean)
  values[under] <- binomial(x[under], trials[under], pmin(mean[under] / trials[under], 1))
  values
}
