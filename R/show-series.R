# The look that all plots over time share.

band_probabilities <- c(0.025, 0.25, 0.75, 0.975)
model_colour <- "#1f6fb2"

#' Plot a long table over time, with a panel for each `name` and any `stratum`
#'
#' It draws the line `mean`, and if the table has them the bands `q2.5` to `q97.5` and `q25` to
#' `q75`, and the points `observed`.
#' @noRd
plot_series <- function(table, title, scales = "free_y") {
  table$panel <- panel_labels(table)
  panels <- nlevels(table$panel)
  if (is_crowded(table)) {
    return(plot_overlaid(table, title))
  }
  long <- nrow(table) / panels > 100
  band <- function(low, high, alpha) {
    if (all(c(low, high) %in% names(table))) {
      ggplot2::geom_ribbon(
        ggplot2::aes(ymin = .data[[low]], ymax = .data[[high]]),
        fill = model_colour, alpha = alpha, na.rm = TRUE
      )
    }
  }
  points <- if (!all(is.na(table[["observed"]]))) {
    ggplot2::geom_point(
      ggplot2::aes(y = .data$observed),
      size = point_size(long, panels), stroke = 0, na.rm = TRUE
    )
  }
  ggplot2::ggplot(table, ggplot2::aes(.data$time, .data$mean)) +
    list(band("q2.5", "q97.5", 0.2), band("q25", "q75", 0.3)) +
    ggplot2::geom_line(colour = model_colour, linewidth = if (long) 0.3 else 0.6, na.rm = TRUE) +
    list(points) +
    series_frame(table$time, panels, title, scales, long)
}

#' Whether hidden variables in many strata would need more panels than a page can hold
#' @noRd
is_crowded <- function(table) {
  nlevels(table$panel) > 48 && length(unique(table$name)) > 1 &&
    length(unique(table[["stratum"]])) > 4 && all(is.na(table[["observed"]]))
}

#' A panel for each `name`, with a line for each stratum
#' @noRd
plot_overlaid <- function(table, title) {
  table$series <- table$panel
  table$panel <- factor(table$name, unique(table$name))
  ggplot2::ggplot(table, ggplot2::aes(.data$time, .data$mean, group = .data$series)) +
    ggplot2::geom_line(colour = model_colour, linewidth = 0.25, alpha = 0.4, na.rm = TRUE) +
    series_frame(table$time, nlevels(table$panel), title, long = TRUE) +
    ggplot2::labs(caption = "Each line is the mean in one stratum.")
}

#' The panels, axes and theme of a plot whose data have `time` and `panel`
#' @noRd
series_frame <- function(times, panels, title, scales = "free_y", long = FALSE) {
  list(
    ggplot2::facet_wrap("panel", scales = scales, ncol = panel_columns(panels, long)),
    ggplot2::scale_y_continuous(
      labels = format_axis, breaks = if (panels > 6) few_breaks else ggplot2::waiver()
    ),
    ggplot2::guides(x = ggplot2::guide_axis(check.overlap = TRUE)),
    ggplot2::labs(x = if (is_dated(times)) "Date" else "Time", y = title),
    theme_epipal(panels)
  )
}

panel_labels <- function(table) {
  labels <- table$name
  if (!is.null(table[["stratum"]])) {
    full <- if (length(unique(labels)) == 1) table$stratum else paste0(labels, ": ", table$stratum)
    labels <- ifelse(is.na(table$stratum), labels, full)
  }
  factor(labels, unique(labels))
}

panel_columns <- function(panels, long) {
  if (panels <= 3 + long) 1 else min(ceiling(sqrt(panels)), 5 + panels %/% 50)
}

#' As few round numbers as give a small panel a scale
#' @noRd
few_breaks <- function(limits) {
  for (n in 2:6) {
    breaks <- pretty(limits, n)
    breaks <- breaks[breaks >= limits[[1]] & breaks <= limits[[2]]]
    if (length(breaks) >= 2) break
  }
  if (length(breaks) > 4) breaks[c(TRUE, FALSE)] else breaks
}

format_axis <- function(x) {
  if (max(0, abs(x), na.rm = TRUE) >= 1e6) {
    return(ifelse(x == 0, "0", paste0(format(x / 1e6, trim = TRUE, drop0trailing = TRUE), "M")))
  }
  format(x, big.mark = ",", scientific = 4, trim = TRUE, drop0trailing = TRUE)
}

theme_epipal <- function(panels = 1) {
  ggplot2::theme_minimal(base_size = if (panels > 12) 8 else 11) +
    ggplot2::theme(
      panel.grid.minor = ggplot2::element_blank(),
      panel.grid.major = ggplot2::element_line(colour = "grey93"),
      plot.background = ggplot2::element_rect(fill = "white", colour = NA),
      strip.text = ggplot2::element_text(face = "bold", hjust = 0),
      panel.spacing.x = ggplot2::unit(1.2, "lines"),
      plot.margin = ggplot2::margin(6, 14, 6, 6),
      legend.position = "bottom"
    )
}

#' The rows of a long table in some of a model's strata, and those in none
#' @noRd
keep_strata <- function(table, strata, model) {
  if (is.null(strata)) {
    return(table)
  }
  if (!is.character(strata) || length(strata) == 0) {
    stop_argument("strata", "NULL, or labels of the model's strata", strata)
  }
  for (unknown in setdiff(strata, c(model$strata, table[["stratum"]]))) {
    stop_epipal(c(
      "{.arg strata} names {.val {unknown}}, which is not a stratum of the model.",
      suggest_nearest(unknown, as.character(model$strata))
    ))
  }
  table[is.na(table$stratum) | table$stratum %in% strata, ]
}

#' The rows of a long table with some of its names
#' @noRd
keep_names <- function(table, names) {
  if (is.null(names)) {
    return(table)
  }
  if (!is.character(names) || length(names) == 0 || !all(names %in% table$name)) {
    stop_argument("names", paste("NULL, or some of", toString(unique(table$name))), names)
  }
  table[table$name %in% names, ]
}

point_size <- function(long, panels) {
  (if (long) 0.8 else 1.8) * if (panels > 12) 0.55 else 1
}
