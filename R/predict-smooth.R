#' Reconstruct the hidden epidemic
#'
#' Draws whole trajectories of the compartments and latents, given all the data and with the
#' parameters' uncertainty. Each run of the filter has its own parameters and ancestors, so the
#' early part of a long series keeps its spread.
#'
#' The exact filter's trajectories are whole people. The moment filter's are Gaussian, cut off at
#' zero, and like those are given all the data. The PAL's are intensities: their latents are
#' given all the data, but the intensities are corrected only by the counts so far, and lack the
#' spread of whole people about them. A message says when `"auto"` has to use those.
#'
#' @inheritParams predict.pal_fit
#' @param x,object For `pal_smooth()`, a result of [pal_fit()] or [pal_mcmc()], or a filter. For the
#'   methods, its result.
#' @param draws The number of trajectories.
#' @param what For `as.data.frame()`, `"summaries"` or the `"trajectories"`. For `plot()`, the
#'   `"states"` or the `"latents"`.
#' @param strata,names The strata, and the compartments or latents, to plot. By default, all.
#' @param row.names,optional,... Not used.
#' @return A `pal_smooth`. `summary()` and `as.data.frame()` have a row for each `time` and
#'   variable, with its `mean` and the limits of its 50% and 95% intervals, which `plot()` draws.
#' @examples
#' sir <- pal_model(
#'   initial = list(S = 762, I = 1, R = 0),
#'   flows = list(
#'     infection = pal_flow("S", "I", rate = ~ beta * I / N),
#'     recovery = pal_flow("I", "R", rate = ~gamma)
#'   ),
#'   observe = list(in_bed = pal_prevalence("I", report = ~q)),
#'   params = list(beta = 2.3, gamma = 0.47, q = 0.76)
#' )
#' hidden <- pal_smooth(pal_filter(sir, boarding_school), seed = 1)
#' head(summary(hidden))
#' plot(hidden)
#' @export
pal_smooth <- function(x, draws = 200, filter = "auto", particles = 250, runs = NULL, blocks = NULL,
                       seed = NULL, threads = NULL, covariance = NULL) {
  problem <- result_problem(x)
  settings <- path_settings(x, draws, filter, particles, runs, blocks, threads, covariance)
  rows <- length(problem$schedule$steps)
  states <- with_r_seed(resolve_seed(seed), sample_states(x, problem, rows, settings, TRUE))
  if (filter == "auto" && states$filter == "pal") {
    inform_epipal(c(
      "The exact filter collapses or is slow here, so these are the PAL's intensities.",
      i = "Their bands are too narrow, which those of {.code filter = \"moments\"} are not."
    ), class = "epipal_pal_states")
  }
  variables <- engine_variables(states$engine)
  fields <- list(
    format_version = current_format, filter = states$filter, strata = problem$model$strata,
    times = problem$schedule$times, variables = variables[c("type", "name", "stratum")],
    params = states$params,
    trajectories = lapply(states$paths, function(path) path[, variables$position, drop = FALSE])
  )
  structure(fields, class = "pal_smooth")
}

#' @rdname pal_smooth
#' @export
print.pal_smooth <- function(x, ...) {
  check_smooth(x)
  writeLines(c(
    sprintf(
      "<pal_smooth> %d trajectories at %d times, from the %s", length(x$trajectories),
      length(x$times), path_filters[[x$filter]]
    ),
    paste("Variables:", toString(unique(x$variables$name), width = 68))
  ))
  invisible(x)
}

#' @rdname pal_smooth
#' @export
summary.pal_smooth <- function(object, ...) {
  as.data.frame(object)
}

#' @rdname pal_smooth
#' @export
as.data.frame.pal_smooth <- function(x, row.names = NULL, optional = FALSE, # nolint
                                     what = "summaries", ...) {
  check_smooth(x)
  variables <- x$variables[c("type", "name", if (!is.null(x$strata)) "stratum")]
  keys <- c(
    list(time = rep(x$times, nrow(variables))), lapply(variables, rep, each = length(x$times))
  )
  if (check_choice(what, c("summaries", "trajectories")) == "trajectories") {
    return(trajectory_table(x, keys))
  }
  values <- matrix(unlist(x$trajectories, use.names = FALSE), length(keys$time))
  limits <- row_quantiles(values, band_probabilities)
  colnames(limits) <- quantile_names(band_probabilities)
  cbind(list2DF(keys), mean = rowMeans(values), limits)
}

#' @rdname pal_smooth
#' @export
plot.pal_smooth <- function(x, what = "states", strata = NULL, names = NULL, ...) {
  check_dots_empty(...)
  states <- check_choice(what, c("states", "latents")) == "states"
  table <- as.data.frame(x)
  table <- table[table$type == if (states) "compartment" else "latent", ]
  if (nrow(table) == 0) {
    stop_epipal("The model has no {what} to plot.")
  }
  plot_series(keep_names(keep_strata(table, strata, x), names), if (states) "People" else "Value")
}

check_smooth <- function(x, arg = "x") {
  check_format(x, "pal_smooth", arg, list(
    filter = function(filter, x) is_one_of(filter, names(path_filters)),
    strata = are_strata,
    times = are_rising_times,
    variables = are_variables,
    trajectories = function(paths, x) length(paths) > 0 && are_paths(paths, x)
  ))
}
