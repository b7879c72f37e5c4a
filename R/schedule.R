# A schedule lays rows of data on a model's steps: see docs/formats.md.

#' The schedule of `data`: a `pal_data`, or anything that `pal_data()` takes
#' @noRd
build_schedule <- function(model, data) {
  data <- model_data(model, data)
  data_schedule(model, data, new_clock(model, data$times, data$t0, data$rows))
}

data_schedule <- function(model, data, clock) {
  schedule <- new_schedule(model, data$times, clock)
  schedule$counts <- cell_counts(model, data, schedule$cells)
  schedule$opens <- count_windows(model, schedule, clock, data$rows)
  if (model$notation != "matrix") {
    warn_default_windows(model, schedule, clock)
  }
  add_reporting(schedule, model, data, clock)
}

#' A schedule with no counts and no windows
#' @noRd
new_schedule <- function(model, times, clock) {
  cells <- model_cells(model)
  t <- step_times(clock, clock$steps[[length(times)]])
  schedule <- list(
    steps = clock$steps,
    step_times = t,
    times = times,
    t0 = clock$t0,
    cells = cells,
    counts = matrix(NA_real_, length(times), nrow(cells)),
    opens = matrix(NA_integer_, length(times), nrow(cells)),
    covariates = c(schedule_covariates(model, clock, t), timed_series(model, clock, t))
  )
  schedule$trials <- default_trials(model, length(times))
  schedule
}

#' A schedule for simulation, with a row at each of `times` and no counts
#' @noRd
blank_schedule <- function(model, times, t0 = NULL) {
  start <- align_start(check_times(times), t0)
  times <- start$times
  t0 <- start$t0 %||% if (!is_dated(times) && times[[1]] == 0) 0
  schedule <- new_schedule(model, times, new_clock(model, times, t0, seq_along(times)))
  schedule$opens <- open_windows(model, schedule, seq_along(times))
  schedule
}

check_times <- function(times) {
  if (length(times) == 0 || !is.atomic(times) && !inherits(times, "POSIXlt")) {
    stop_argument("times", "a vector of numbers or dates", times)
  }
  times <- column_times(times, "times")
  fall <- which(diff(as.numeric(times)) <= 0)
  if (length(fall) > 0) {
    stop_epipal(c(
      "{.arg times} must rise.",
      x = "{format_time(times[fall[[1]] + 1])} comes after {format_time(times[fall[[1]]])}."
    ))
  }
  times
}

#' The schedule of `data`, followed by rows with no counts, for a forecast
#'
#' @param horizon The number of future rows, which lie the data's commonest gap apart.
#' @param times Or their times.
#' @param covariates A table of future values of some or all of the model's covariates.
#' @return A schedule whose extra field `future` holds the positions of the new rows.
#' @noRd
extend_schedule <- function(model, data, horizon = NULL, times = NULL, covariates = NULL) {
  data <- as_pal_data(data)
  clock <- new_clock(model, data$times, data$t0, data$rows)
  past <- data_schedule(model, data, clock)
  known <- seq_along(past$steps)
  times <- c(data$times, future_times(data$times[length(known)], horizon, times, clock))
  future <- seq_along(times)[-known]
  clock$steps <- as.integer(whole_steps(times, clock$t0, clock, c(data$rows, seq_along(future))))

  schedule <- new_schedule(model, times, clock)
  schedule$counts[known, ] <- past$counts
  schedule$opens[known, ] <- past$opens
  schedule$opens <- open_windows(model, schedule, future)
  schedule <- add_reporting(schedule, model, data, clock)
  schedule$future <- future
  if (is.null(covariates)) {
    return(schedule)
  }
  override_covariates(schedule, covariates, model, clock, from = length(past$step_times))
}

future_times <- function(last, horizon, times, clock) {
  if (is.null(horizon) == is.null(times)) {
    stop_epipal("Give either {.arg horizon} or {.arg times}.")
  }
  if (is.null(times)) {
    check_steps(check_count(horizon) * clock$gap)
    return(time_after(last, seq_len(horizon) * clock$gap * clock$dt, clock))
  }
  times <- check_times(times)
  if (is_dated(times) && is_dated(last)) {
    is_date <- inherits(last, "Date")
    times <- if (is_date) align_start(times, last)$times else as_clock_time(times, time_zone(last))
  }
  if (!identical(class(times), class(last))) {
    kind <- if (is_dated(last)) "dates" else "numbers"
    stop_argument("times", paste0(kind, ", as in the data"), times)
  }
  if (times[1] <= last) {
    stop_epipal(c(
      "{.arg times} must come after the data's last time, {format_time(last)}.",
      x = "Found {format_time(times[1])}."
    ))
  }
  times
}
