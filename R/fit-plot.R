#' @rdname pal_fit-methods
#' @export
plot.pal_fit <- function(x, what = "counts", strata = NULL, names = NULL, parm = NULL, ...) {
  check_fit(x, "x")
  check_dots_empty(...)
  switch(check_choice(what, c("counts", "states", "latents", "ess", "trace")),
    counts = plot_predictions(keep_names(keep_strata(fitted_table(x), strata, x$model), names), x),
    ess = plot(result_filter(x), what, strata),
    trace = plot_fit_trace(x, choose_estimated(x, parm, "parm")),
    plot(result_filter(x, quantiles = band_probabilities), what, strata, names)
  )
}

plot_fit_trace <- function(fit, chosen) {
  trace <- fit$trace
  panels <- if (length(chosen) > 15) sub("\\[[0-9]+\\]$", "", chosen) else chosen
  panels <- c("Log-likelihood", panels)
  table <- data.frame(
    start = factor(trace$start), iteration = trace$iteration,
    name = rep(seq_along(panels), each = nrow(trace)),
    panel = factor(rep(panels, each = nrow(trace)), unique(panels)),
    value = c(visible_logliks(trace$loglik), trace$params[, chosen])
  )
  crowded <- anyDuplicated(panels) > 0
  ggplot2::ggplot(table, ggplot2::aes(.data$iteration, .data$value, colour = .data$start)) +
    ggplot2::geom_line(
      ggplot2::aes(group = interaction(.data$start, .data$name)),
      linewidth = if (crowded) 0.3 else 0.5, alpha = if (crowded) 0.6 else 1, na.rm = TRUE
    ) +
    ggplot2::facet_wrap("panel", scales = "free_y") +
    ggplot2::scale_y_continuous(labels = format_axis) +
    colour_runs("Start", nlevels(table$start)) +
    ggplot2::labs(x = "Iteration", y = NULL) +
    theme_epipal(nlevels(table$panel))
}

#' Without the lowest values, which would flatten the rest of the trace
#' @noRd
visible_logliks <- function(loglik) {
  fall <- max(loglik, na.rm = TRUE) - loglik
  replace(loglik, fall > max(50, 10 * stats::median(fall, na.rm = TRUE)), NA)
}
