# How a study is knitted, and what the studies' hidden chunks share. See docs/studies.md.

knit_study <- function(name) {
  cache <- Sys.getenv("EPIPAL_STUDY_CACHE")
  knitr::opts_chunk$set(
    collapse = TRUE, comment = "#>", error = FALSE, fig.path = paste0("figures/", name, "-"),
    fig.width = 7, fig.height = 3.2, dpi = 96, cache.path = file.path(cache, "chunks", name, "")
  )
  knitr::opts_hooks$set(cache = function(options) {
    replace(options, "cache", options$cache * nzchar(cache))
  })
  options(width = 90, knitr.kable.NA = "", epipal.threads = 1, cli.unicode = FALSE)
  # Some packages warn where the system cannot name its time zone.
  Sys.setenv(TZ = "UTC")
  ggplot2::theme_set(study_theme())

  output <- paste0(name, ".Rmd")
  time <- system.time({
    text <- knitr::knit(text = readLines(paste0(output, ".orig"), encoding = "UTF-8"), quiet = TRUE)
  })
  notice <- sprintf("\n---\n\n<!-- Made by tools/studies.R: edit %s.orig instead. -->\n", output)
  writeLines(sub("\n---\n", notice, text, fixed = TRUE), output, useBytes = TRUE)
  cpu <- sum(time[names(time) != "elapsed"], na.rm = TRUE)
  cat(sprintf("%-16s %6.0f s of CPU, %6.0f s elapsed\n", name, cpu, time[["elapsed"]]))
}

blue <- "#1f6fb2"
study_colours <- c(blue, "#e08214", "#1b9e77", "#8e44ad", "grey40")

study_theme <- function() {
  ggplot2::theme_minimal(base_size = 11) +
    ggplot2::theme(
      panel.grid.minor = ggplot2::element_blank(),
      panel.grid.major = ggplot2::element_line(colour = "grey93"),
      strip.text = ggplot2::element_text(face = "bold", hjust = 0),
      panel.spacing = ggplot2::unit(1, "lines"),
      legend.position = "bottom"
    )
}

# The source of a function or value in inst/studies, so that a vignette shows the code that runs.
definition <- function(file, name) {
  code <- parse(system.file("studies", file, package = "epipal"), keep.source = TRUE)
  defined <- vapply(code, function(assignment) deparse(assignment[[2]]), "")
  as.character(attr(code, "srcref")[[match(name, defined)]])
}

number <- function(x, digits = 0) {
  text <- formatC(x, format = "f", digits = digits, big.mark = ",")
  ifelse(is.na(x), NA, sub("^-", "\u2212", sub("^-([0.]*)$", "\\1", text)))
}

rounded <- function(x, digits = 2) {
  vapply(signif(x, digits), format, "", big.mark = ",", scientific = FALSE)
}

percent <- function(x) {
  paste0(number(100 * x), "%")
}

duration <- function(seconds) {
  units <- c("\u00b5s" = 1e-6, ms = 1e-3, s = 1, min = 60, h = 3600)
  unit <- units[findInterval(seconds, c(-Inf, 1e-3, 0.1, 120, 7200))]
  paste(rounded(seconds / unit), names(unit))
}

with_interval <- function(centre, lower, upper, digits = 2) {
  sprintf("%s (%s, %s)", number(centre, digits), number(lower, digits), number(upper, digits))
}

# The mean and the central 95% interval of some draws
describe <- function(draws, digits = 2) {
  with_interval(mean(draws), quantile(draws, 0.025), quantile(draws, 0.975), digits)
}

# `f` gives a data frame for each element of `x`. They are stacked, with its name in `column`.
stack_by <- function(x, column, f = identity) {
  tables <- Map(function(element, name) {
    table <- f(element)
    table[[column]] <- factor(name, names(x))
    table
  }, x, names(x))
  do.call(rbind, unname(tables))
}

# The mean and the central 50% and 95% intervals of a simulated stream, beside the data
predictive_bands <- function(simulations, data, stream) {
  keys <- intersect(c("time", "stratum"), names(simulations))
  key <- function(table) do.call(paste, table[keys])
  counts <- split(simulations[[stream]], factor(key(simulations), key(data)))
  limits <- t(vapply(counts, quantile, numeric(4), c(0.025, 0.25, 0.75, 0.975), type = 1))
  colnames(limits) <- c("q2.5", "q25", "q75", "q97.5")
  data.frame(data[keys], mean = vapply(counts, mean, 0), limits, observed = data[[stream]])
}

coverage <- function(bands) {
  mean(bands$observed >= bands$q2.5 & bands$observed <= bands$q97.5)
}

plot_bands <- function(bands, point_size = 1.6) {
  band <- function(low, high, alpha) {
    limits <- ggplot2::aes(ymin = .data[[low]], ymax = .data[[high]])
    ggplot2::geom_ribbon(limits, fill = blue, alpha = alpha)
  }
  ggplot2::ggplot(bands, ggplot2::aes(.data$time, .data$mean)) +
    band("q2.5", "q97.5", 0.2) +
    band("q25", "q75", 0.3) +
    ggplot2::geom_line(colour = blue, linewidth = 0.4) +
    ggplot2::geom_point(ggplot2::aes(y = .data$observed), size = point_size, stroke = 0)
}
