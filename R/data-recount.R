# From counts as they are published to the new counts of each row: absent rows, running totals and
# backlogs.

#' The grid of `place_rows()`, with a time for each absent row that the calendar or `fill` implies
#' @noRd
complete_grid <- function(grid, calendar, t0, fill) {
  if (!fill && is.null(calendar[["period"]])) {
    return(grid)
  }
  times <- regular_times(grid$times, calendar, if (fill) t0)
  if (is.null(times)) {
    stop_epipal(c(
      "{.code absent = 0} needs rows that lie a whole number of equal steps apart.",
      x = "The times begin {format_time(utils::head(grid$times, 4))}.",
      i = "Add the rows of zeros to the table."
    ))
  }
  at <- match(snap_times(as.numeric(grid$times)), snap_times(as.numeric(times)))
  n <- length(grid$times)
  grid$cell <- at[(grid$cell - 1) %% n + 1] + length(times) * ((grid$cell - 1) %/% n)
  grid$rows <- replace(rep(NA_integer_, length(times)), at, grid$rows)
  grid$times <- replace(times, at, grid$times)
  grid
}

#' The coarsest regular times that include `times`, from after `t0`; `NULL` if there are none
#' @noRd
regular_times <- function(times, calendar, t0 = NULL) {
  n <- length(times)
  calendar$times <- times
  if (!is.null(calendar[["months"]])) {
    calendar$months <- common_divisor(diff(month_count(times)))
  }
  following <- rows_after(times[1], 1, calendar)
  if (n == 1 && is.null(following)) {
    return(times)
  }
  gaps <- diff(as.numeric(c(times[1], following %||% times[-1])))
  step <- if (is.null(following)) common_divisor(gaps) else gaps * 0.9
  reach <- c(min(0, as.numeric(t0) - as.numeric(times[1])), diff(as.numeric(times[c(1, n)])))
  if (step < min(gaps) / 100 || diff(reach) / step > 1e6) {
    return(NULL)
  }
  by <- seq(floor(reach[[1]] / step), ceiling(reach[[2]] / step))
  all <- rows_after(times[1], by, calendar) %||% (times[1] + snap_times(by * step))
  # A row is added only if the whole of its period comes after t0.
  after_start <- c(FALSE, all[-length(all)] >= (t0 %||% times[1]) - 1e-6 * step)
  all <- all[(by >= 0 | after_start) & all <= times[n] + 1e-6 * step]
  if (is_dated(all)) all else snap_times(all)
}

common_divisor <- function(gaps) {
  tolerance <- 1e-6 * min(gaps)
  divide <- function(a, b) if (b < tolerance) a else divide(b, abs(a - b * round(a / b)))
  Reduce(divide, unique(gaps))
}

#' The names of the columns of counts that argument `arg` picks
#' @noRd
chosen_columns <- function(choice, arg, data) {
  if (is.null(choice) || rlang::is_bool(choice)) {
    return(names(data$counts)[isTRUE(choice)])
  }
  if (!is.character(choice) || anyNA(choice)) {
    stop_argument(arg, "TRUE, FALSE or names of columns", choice)
  }
  columns <- c(data$counts, data$problems)
  chosen <- names(columns)[vapply(choice, \(name) find_column(columns, name, NULL, arg), 1L)]
  for (name in intersect(chosen, names(data$problems))) {
    stop_count(name, data$problems[[name]])
  }
  unique(chosen)
}

#' Apply `cumulative`, `absent` and `backlog`
#' @param rows The table's row behind each time and stratum, or `NA` where it has none.
#' @noRd
recount <- function(data, rows, options) {
  totals <- chosen_columns(options[["cumulative"]], "cumulative", data)
  backlog <- chosen_columns(options[["backlog"]], "backlog", data)
  zeros <- is.na(rows) & isTRUE(options[["absent"]] == 0)
  for (name in names(data$counts)) {
    counts <- data$counts[[name]]
    counts <- if (name %in% totals) new_counts(counts, name, rows, zeros) else counts
    counts[zeros] <- 0
    data$counts[[name]] <- if (name %in% backlog) blank_closed_days(counts, name, data) else counts
  }
  # The rise in a total covers the time since it was last known.
  gappy <- totals[vapply(data$counts[totals], anyNA, NA)]
  data$backlog <- if (length(c(backlog, gappy)) > 0) union(backlog, gappy)
  check_opening_totals(data, totals)
}

new_counts <- function(totals, name, rows, zeros) {
  for (j in seq_len(ncol(totals))) {
    for (i in which(zeros[, j])) {
      totals[i, j] <- if (i == 1) 0 else totals[i - 1, j]
    }
    seen <- which(!is.na(totals[, j]))
    rises <- diff(c(0, totals[seen, j]))
    for (k in which(rises < 0)) {
      stop_epipal(c(
        "Column {.val {name}} is {.arg cumulative}, so it cannot fall.",
        x = "In row {rows[seen[[k]], j]} it falls from {totals[seen[[k - 1]], j]} to
             {totals[seen[[k]], j]}.",
        i = "Write {.code NA} for the totals that were wrong, or lower the earlier ones with
             {.code rev(cummin(rev(x)))}. If it is not a running total, name those that are."
      ))
    }
    totals[seen, j] <- rises
  }
  totals
}

# A first total that dwarfs the rises after it was built up before the table begins.
check_opening_totals <- function(data, totals) {
  for (name in totals) {
    counts <- data$counts[[name]]
    for (j in seq_len(ncol(counts))) {
      seen <- which(!is.na(counts[, j]))
      rises <- counts[utils::head(seen[-1], 7), j]
      if (length(rises) >= 3 && counts[seen[[1]], j] > 20 + 3 * seen[[1]] * max(rises)) {
        warn_epipal(c(
          "The first total of {.val {name}}, {counts[seen[[1]], j]}, is taken as the count since the
           start, but the rises after it are at most {max(rises)}.",
          i = "If it was built up earlier, set {.arg t0} to when counting began, or give the
               differences {.code c(NA, diff(x))} without {.arg cumulative}."
        ), class = "epipal_ambiguous")
        return(data)
      }
    }
  }
  data
}

#' Which cells lie on a day of the week that has no count above 0, in two weeks or more
#' @noRd
closed_days <- function(counts, times) {
  closed <- matrix(FALSE, nrow(counts), ncol(counts))
  if (!inherits(times, "Date") || length(times) < 9 || commonest(diff(unclass(times))) != 1) {
    return(closed)
  }
  weekday <- factor(unclass(times) %% 7)
  shut <- rowsum(counts, weekday, na.rm = TRUE) == 0 & tabulate(weekday) > 1
  shut[, colSums(shut) > 3] <- FALSE
  unname(shut[weekday, , drop = FALSE])
}

# Joining a true 0 to the next count loses little, and a false one would bias the fit.
blank_closed_days <- function(counts, name, data) {
  closed <- closed_days(counts, data$times) & counts %in% 0
  if (any(closed)) {
    inform_epipal(
      "Column {.val {name}} is always 0 on {unique(weekdays(data$times[rowSums(closed) > 0]))},
       which the next count is taken to cover."
    )
  }
  replace(counts, closed, NA)
}

#' The first `n` rows of the data. They are still as complete as they were when it was drawn up.
#' @noRd
first_rows <- function(data, n) {
  keep <- function(values) values[seq_len(n), , drop = FALSE]
  data$as_of <- data[["as_of"]] %||% data$times[length(data$times)]
  data[c("times", "rows")] <- lapply(data[c("times", "rows")], utils::head, n)
  data$counts[] <- lapply(data$counts, keep)
  data$problems[] <- lapply(data$problems, function(problem) {
    if (!is.null(problem[["values"]])) problem$values <- keep(problem$values)
    problem
  })
  data$doubts <- NULL
  data
}

#' Whether `data` begins with the rows of `earlier`, whose counts it may have revised
#' @noRd
extends_data <- function(data, earlier) {
  n <- length(earlier$times)
  length(data$times) >= n && identical(data$strata, earlier$strata) &&
    isTRUE(all.equal(data$times[seq_len(n)], earlier$times, tolerance = 1e-13))
}
