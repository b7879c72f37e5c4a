# The covariates at each step of a schedule.

#' Each covariate at each of `step_times`; `NA` before its first value
#' @noRd
covariates_at <- function(table, clock, step_times) {
  times <- table$times
  if (is_dated(times)) {
    if (!is_dated(clock$t0)) {
      stop_epipal(c(
        "Covariate {.val {table$names[[1]]}} has dates for its times, but the rows have numbers.",
        i = "Use dates for both, or numbers for the covariates."
      ))
    }
    times <- time_since(times, clock$t0, clock)
  }
  row <- findInterval(step_times + grid_tolerance * clock$dt, times)
  row[row == 0] <- NA
  if (is.null(table[["interpolate"]])) {
    return(lapply(table$values, function(values) values[row, , drop = FALSE]))
  }
  following <- pmin(row + 1, length(times))
  share <- ifelse(following > row, (step_times - times[row]) / (times[following] - times[row]), 0)
  lapply(table$values, function(values) {
    values[row, , drop = FALSE] * (1 - share) + values[following, , drop = FALSE] * share
  })
}

schedule_covariates <- function(model, clock, step_times) {
  table <- model$covariates
  if (is.null(table)) {
    return(list())
  }
  values <- covariates_at(table, clock, step_times)
  if (anyNA(values[[1]])) {
    stop_late_covariates(table, clock$t0)
  }
  values
}

stop_late_covariates <- function(table, t0) {
  stop_epipal(c(
    "{cli::qty(table$names)}Covariate{?s} {.val {table$names}} {?has/have} no value at the start,
     time {format_time(t0)}.",
    x = "The first time with every value is
         {format_time(table$times[!is.na(rowSums(table$values[[1]]))][1])}.",
    i = "Add a row at or before {.arg t0}, or set a later {.arg t0} in {.fn pal_data}."
  ))
}

#' Replace a schedule's covariates from row `from` of `step_times` on, where `covariates` has values
#' @noRd
override_covariates <- function(schedule, covariates, model, clock, from) {
  table <- read_covariates(covariates, model, model$covariates[["interpolate"]] %||% "constant")
  known <- model$covariates$names
  unknown <- setdiff(table$names, known)
  if (length(unknown) > 0) {
    stop_epipal(c(
      "The model has no covariate {.val {unknown}}.",
      i = if (is.null(known)) "It has none." else "It has {.val {known}}.",
      suggest_nearest(unknown, known)
    ))
  }
  if (table$by_stratum && !model$covariates$by_stratum) {
    stop_epipal("{.arg covariates} cannot have strata, as the model's covariates have none.")
  }
  future <- covariates_at(table, clock, schedule$step_times)
  for (name in table$names) {
    values <- schedule$covariates[[name]]
    new <- matrix(future[[name]], nrow(values), ncol(values))
    given <- !is.na(new) & row(new) >= from
    schedule$covariates[[name]][given] <- new[given]
  }
  schedule
}
