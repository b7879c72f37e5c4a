#' @rdname pal_check
#' @export
print.pal_check <- function(x, ...) {
  findings <- as.data.frame(x)
  count <- function(status) sum(findings$status == status)
  writeLines(sprintf(
    "<pal_check> %d failed, %d passed, %d could not be made",
    count("fail"), count("pass"), count("unknown")
  ))
  marks <- c(fail = "FAIL", unknown = "  ? ", pass = "  ok")
  for (i in order(match(findings$status, names(marks)))) {
    row <- findings[i, ]
    text <- c(row$finding, if (nzchar(row$advice)) paste("To try:", row$advice))
    writeLines(c("", paste(marks[[row$status]], row$check), strwrap(text, prefix = "     ")))
  }
  invisible(x)
}

#' @rdname pal_check
#' @export
summary.pal_check <- function(object, ...) {
  check_checks(object, "object")$findings
}

#' @rdname pal_check
#' @export
as.data.frame.pal_check <- function(x, row.names = NULL, optional = FALSE, ...) { # nolint
  check_checks(x)$findings
}

#' @rdname pal_check
#' @export
plot.pal_check <- function(x, what = "residuals", strata = NULL, ...) {
  check_checks(x)
  check_dots_empty(...)
  if (check_choice(what, c("residuals", "tests")) == "tests") {
    return(plot_tests(x))
  }
  table <- x$residuals
  table <- keep_strata(table, strata, list(strata = unique(table[["stratum"]])))
  table$panel <- panel_labels(table)
  panels <- nlevels(table$panel)
  long <- nrow(table) / panels > 100
  ggplot2::ggplot(table, ggplot2::aes(.data$time, .data$residual)) +
    ggplot2::geom_hline(yintercept = c(-1.96, 1.96), colour = model_colour, linetype = "dashed") +
    ggplot2::geom_hline(yintercept = 0, colour = model_colour) +
    ggplot2::geom_point(size = point_size(long, panels), stroke = 0, na.rm = TRUE) +
    series_frame(table, "Quantile residual", "fixed", long, x[["time_unit"]])
}

plot_tests <- function(x) {
  titles <- c("Log of the residuals' mean square", "Their autocorrelation")
  long <- function(values) {
    values <- rbind(values)
    panel <- factor(rep(titles, each = nrow(values)), titles)
    data.frame(panel = panel, value = c(log(values[, 1]), values[, 2]))
  }
  real <- long(x$tests$observed)
  ggplot2::ggplot(long(x$simulated), ggplot2::aes(.data$value)) +
    ggplot2::geom_histogram(bins = 30, fill = model_colour, alpha = 0.5, na.rm = TRUE) +
    ggplot2::geom_vline(ggplot2::aes(xintercept = .data$value), real, na.rm = TRUE) +
    ggplot2::facet_wrap("panel", scales = "free") +
    ggplot2::labs(x = "The line marks the real data", y = "Data sets simulated from the fit") +
    theme_epipal()
}
