#' Look at prepared data
#'
#' @param x,object A [pal_data()].
#' @param row.names,optional,... Not used.
#' @return `summary()` gives a data frame with a row for each column of counts in each stratum: the
#'   number of counts `observed` and `missing`, their `total`, and the `peak` with its time.
#'   `as.data.frame()` gives `time`, any columns of strata, and the counts, in order of time.
#'   `plot()` gives a ggplot.
#' @examples
#' school <- pal_data(boarding_school)
#' summary(school)
#' plot(school)
#' @name pal_data-methods
NULL

#' @rdname pal_data-methods
#' @export
print.pal_data <- function(x, ...) {
  check_data(x)
  n <- length(x$times)
  span <- paste(unique(format_time(x$times[c(1, n)])), collapse = " to ")
  missing <- sum(is.na(unlist(x$counts, use.names = FALSE)))
  writeLines(c(
    sprintf("<pal_data> %d time%s, %s", n, if (n == 1) "" else "s", span),
    if (!is.null(x$t0)) paste("Start:  ", format_time(x$t0)),
    describe_first_row(x),
    if (!is.null(x$strata)) paste("Strata: ", toString(x$strata, width = 70)),
    paste("Counts: ", toString(names(x$counts), width = 70)),
    if (!is.null(x[["backlog"]])) paste("Backlog:", toString(x$backlog, width = 70)),
    if (!is.null(x[["as_of"]])) paste("As of:  ", format_time(x$as_of)),
    if (missing > 0) paste("Missing:", missing)
  ))
  table <- as.data.frame(x)
  print(utils::head(table), row.names = FALSE)
  if (nrow(table) > 6) {
    writeLines(sprintf("... and %d more", nrow(table) - 6))
  }
  invisible(x)
}

describe_first_row <- function(data) {
  last <- data$times[1]
  start <- rows_after(last, -1, data)
  if (!is.null(data$t0)) {
    start <- if (is.null(data[["period"]])) data$t0 else max(start, data$t0)
  } else if (is.null(start) && length(data$times) > 1) {
    start <- last - commonest(diff(as.numeric(data$times)))
  }
  if (is.null(start) || start >= last) {
    return(NULL)
  }
  span <- if (inherits(last, "Date")) {
    unique(format(c(start + 1, last), "%a %Y-%m-%d"))
  } else {
    format_time(join_times(start, last))
  }
  paste0(
    "The first row covers ", paste(span, collapse = " to "),
    if (!is.null(data[["weeks"]])) sprintf(" (%s week)", toupper(data$weeks))
  )
}

#' @rdname pal_data-methods
#' @export
summary.pal_data <- function(object, ...) {
  check_has_counts(object)
  counts <- do.call(cbind, unname(object$counts))
  peak <- apply(counts, 2, function(series) which.max(series)[1])
  list2DF(Filter(Negate(is.null), list(
    column = rep(names(object$counts), each = max(1, length(object$strata))),
    stratum = rep(object$strata, length(object$counts)),
    observed = colSums(!is.na(counts)),
    missing = colSums(is.na(counts)),
    total = colSums(counts, na.rm = TRUE),
    peak = counts[cbind(peak, seq_along(peak))],
    peak_time = object$times[peak]
  )))
}

#' @rdname pal_data-methods
#' @export
as.data.frame.pal_data <- function(x, row.names = NULL, optional = FALSE, ...) { # nolint
  check_data(x)
  keys <- list(time = rep(x$times, each = max(1, length(x$strata))))
  keys <- c(keys, lapply(stratum_columns(x), rep, length(x$times)))
  table <- list2DF(c(keys, lapply(x$counts, function(counts) as.vector(t(counts)))))
  structure(table, t0 = x$t0, axes = x[["axes"]])
}

stratum_columns <- function(data) {
  if (is.null(data[["axes"]])) {
    return(if (!is.null(data$strata)) list(stratum = data$strata))
  }
  parts <- do.call(rbind, strsplit(data$strata, ":", fixed = TRUE))
  matrix_columns(`colnames<-`(parts, data$axes))
}

# Data may hold real numbers alone.
check_has_counts <- function(data) {
  check_data(data)
  for (name in names(data$problems)[length(data$counts) == 0]) {
    stop_count(name, data$problems[[name]])
  }
}

#' @rdname pal_data-methods
#' @export
plot.pal_data <- function(x, ...) {
  check_data(x)
  series <- summary(x)
  panels <- panel_labels(list(name = series$column, stratum = series[["stratum"]]))
  points <- data.frame(
    time = rep(x$times, length(panels)),
    panel = rep(panels, each = length(x$times)),
    count = unlist(x$counts, use.names = FALSE)
  )
  long <- length(x$times) > 100
  ggplot2::ggplot(points, ggplot2::aes(.data$time, .data$count)) +
    list(if (length(x$times) > 1) ggplot2::geom_line(colour = "grey55", na.rm = TRUE)) +
    ggplot2::geom_point(size = if (long) 0.5 else 1.4, stroke = 0, na.rm = TRUE) +
    ggplot2::facet_wrap("panel", scales = "free_y", ncol = panel_columns(length(panels), long)) +
    ggplot2::scale_y_continuous(labels = format_axis, limits = c(0, NA)) +
    ggplot2::labs(x = if (is_dated(x$times)) "Date" else "Time", y = "Count") +
    theme_epipal(length(panels))
}
