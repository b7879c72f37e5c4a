# Pieces that the results' printing and plotting share.

#' Each number to its own significant digits, since parameters differ greatly in size
#' @noRd
format_estimates <- function(x, digits = 5) {
  vapply(x, format, "", digits = digits)
}

#' A table whose first column is `parameter`
#' @noRd
print_estimates <- function(table) {
  shown <- Map(function(values, name) {
    switch(name,
      rhat = sprintf("%.3f", values),
      ess_bulk = ,
      ess_tail = sprintf("%.0f", values),
      format_estimates(values, digits = 4)
    )
  }, table[-1], names(table)[-1])
  print(`rownames<-`(do.call(cbind, shown), table$parameter), quote = FALSE, right = TRUE)
}

#' At most `most` of the numbers 1 to `n`, evenly spread
#' @noRd
spread_indices <- function(n, most) {
  round(seq(1, n, length.out = min(n, most)))
}

#' Colours for chains or starts, with a legend if it would help
#' @noRd
colour_runs <- function(title, runs) {
  key <- ggplot2::guide_legend(override.aes = list(linewidth = 1, alpha = 1))
  ggplot2::scale_colour_manual(
    name = title, guide = if (runs %in% 2:8) key else "none",
    values = if (runs == 1) model_colour else grDevices::hcl.colors(runs + 1)[seq_len(runs)]
  )
}

quantile_names <- function(probabilities) {
  sprintf("q%s", as.character(signif(100 * probabilities, 10)))
}
