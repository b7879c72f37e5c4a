#' @rdname pal_filter-methods
#' @export
plot.pal_filter <- function(x, what = "counts", strata = NULL, names = NULL, ...) {
  check_filter(x)
  check_dots_empty(...)
  types <- c(counts = "stream", states = "compartment", latents = "latent")
  if (check_choice(what, c(names(types), "ess")) == "ess") {
    return(plot_ess(x, strata))
  }
  table <- as.data.frame(with_bands(x))
  table <- table[table$type == types[[what]], ]
  if (nrow(table) == 0) {
    stop_epipal("The model has no {what} to plot.")
  }
  titles <- c(counts = "Count, and its one-step prediction", states = "People", latents = "Value")
  plot_series(keep_names(keep_strata(table, strata, x$model), names), titles[[what]])
}

#' The filter, run again if it is one of particles and lacks the quantiles of the bands
#' @noRd
with_bands <- function(x) {
  has_bands <- all(quantile_names(band_probabilities) %in% names(x$quantiles))
  if (has_bands || !likelihood_of(x)$particles) {
    return(x)
  }
  settings <- x$settings
  filter_particles(
    suppressWarnings(new_problem(x$model, x$data), "epipal_warning"), x$method, x$params,
    settings$particles, settings$blocks, settings$lookahead, settings$seed,
    threads = NULL, summaries = TRUE, quantiles = band_probabilities, trajectories = 0
  )
}

plot_ess <- function(x, strata) {
  if (is.null(x$ess)) {
    stop_epipal("Only {.fn pal_smc} and {.fn pal_pfilter} have an effective sample size.")
  }
  blocks <- resolve_blocks(x$model, x$settings$blocks) %||% 1
  members <- data.frame(stratum = x$model$strata %||% NA, block = as.vector(blocks))
  shown <- sort(unique(keep_strata(members, strata, x$model)$block))
  ess <- as.matrix(x$ess)[, shown, drop = FALSE]
  table <- data.frame(
    time = rep(x$times, ncol(ess)), mean = as.vector(ess),
    name = rep(colnames(ess) %||% "All particles", each = nrow(ess))
  )
  plot_series(table, "Effective sample size", scales = "fixed") +
    ggplot2::expand_limits(y = c(0, x$settings$particles))
}
