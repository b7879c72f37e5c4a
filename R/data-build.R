#' Prepare counts for a model
#'
#' Checks a table of counts and puts it in order. Every method also takes the table itself, so you
#' need `pal_data()` only to name its columns, to set the start time or to look at it.
#'
#' @section Layout:
#' A table has a time column and one column for each stream. With strata it is long, with a column
#' of strata, or wide, with one column for each stratum (called like `cases_north` if there are
#' several streams). In long data, a pooled stream is repeated on each stratum's row or given on
#' just one of them. One replicate of `simulate()` is valid data.
#'
#' Columns and strata are matched to the model by name, never by position. Letter case, accents,
#' separators and the changes that [read.csv()] makes to names do not matter while the match is
#' unique.
#'
#' Counts are whole numbers from 0, perhaps as text or a factor. `NA` means not observed, and so
#' does a stratum with no row at a time that others have. A column that mostly holds other things,
#' such as notes, is left out with a message.
#'
#' @section Times:
#' Times are numbers in the model's `time_unit`, or dates, in which case `t` counts from `t0`. Dates
#' may be `Date`, `POSIXct` or text such as `"2020-01-31"`, `"31/1/2020"` and `"31 Jan 2020"`. An
#' ISO week such as `"2020-W05"` stands for its Monday. Numbers of days, weeks or months that start
#' again with each `month` or `year` are joined with those columns into dates. A two-digit year is
#' the latest such year up to next year.
#'
#' @param x A data frame of any kind, a matrix with column names, a `ts`, a pomp object or a
#'   `pal_data`.
#' @param time The name of the time column. By default, the first that exists of `time`, `date`,
#'   `day` and `week`.
#' @param stratum The name of the column of strata. By default `stratum`, if it exists. Several
#'   columns are joined in the order given, into labels such as `"young:north"`.
#' @param t0 The time of the model's initial state: a number, or a date if the times are dates. By
#'   default it is that of a pomp object or a simulation, and otherwise the first time less the
#'   commonest gap between rows (`dt` for a single row). For a [pal_matrix_model()] it is 0.
#' @param date_order `"dmy"`, `"mdy"` or `"ymd"`, for dates such as `"01/02/2020"`. By default, the
#'   only order that reads all the dates or that puts them on a regular grid.
#' @param as_of The time at which the table was drawn up: one of the same kind as the times, and not
#'   before the last row.
#' @return A `pal_data`, with `print()`, `summary()`, `plot()` and `as.data.frame()` methods. It is
#'   a list with the sorted `times`, the `strata`, `t0`, and `counts`: one matrix of times by strata
#'   for each column.
#' @seealso [pal_read()] to read a file.
#' @examples
#' pal_data(boarding_school)
#'
#' reports <- data.frame(
#'   reported = rep(c("25/8/1957", "1/9/1957", "8/9/1957"), each = 2),
#'   age = c("child", "adult"),
#'   cases = c(0, 2, 2, 7, NA, 6)
#' )
#' counts <- pal_data(reports, time = "reported", stratum = "age", t0 = "1957-08-18")
#' summary(counts)
#' as.data.frame(counts)
#' @export
pal_data <- function(x, time = NULL, stratum = NULL, t0 = NULL, date_order = NULL, as_of = NULL) {
  if (!is.null(date_order)) {
    check_choice(date_order, names(date_orders))
  }
  if (inherits(x, "pal_data")) {
    data <- check_data(x)
    if (!is.null(stratum) || !is.null(time)) {
      stop_epipal("{.arg time} and {.arg stratum} cannot be changed once {.arg x} is a pal_data.")
    }
    data[c("times", "t0")] <- align_start(data$times, t0 %||% data$t0, date_order)
    return(set_as_of(data, as_of, date_order))
  }
  data <- new_data(table_columns(x, "x"), time, stratum, t0, date_order)
  report_other_columns(set_as_of(data, as_of, date_order))
}

set_as_of <- function(data, as_of, date_order) {
  if (is.null(as_of)) {
    return(data)
  }
  last <- data$times[length(data$times)]
  time <- one_time(as_of, "as_of", last, date_order)
  if (inherits(last, "Date") && !inherits(time, "Date")) {
    time <- as.Date(as.POSIXlt(time))
  } else if (inherits(last, "POSIXct")) {
    time <- as_clock_time(time + inherits(time, "Date"), time_zone(last))
  }
  if (time < last) {
    stop_epipal(c(
      "{.arg as_of} must not be before the last row, at {format_time(last)}.",
      x = "Found {format_time(time)}.",
      i = "Give a later time, or leave out the rows after it."
    ))
  }
  data$as_of <- time
  data
}

#' A method's `data` argument as a `pal_data`
#'
#' Columns that are not counts pass without a word: only the model can tell whether they matter.
#' @noRd
as_pal_data <- function(data) {
  if (inherits(data, "pal_data")) check_data(data) else new_data(table_columns(data, "data"))
}

new_data <- function(columns, time = NULL, stratum = NULL, t0 = NULL, date_order = NULL) {
  rows <- attr(columns, "file_rows") %||% seq_along(columns[[1]])
  check_one_replicate(columns[["sim"]])
  time <- find_time_column(columns, time, "data")
  stratum <- find_strata(columns, stratum %||% attr(columns, "axes"))
  times <- column_times(columns[[time]], names(columns)[[time]], rows, date_order)
  times <- join_calendar(times, names(columns)[[time]], columns, rows)
  start <- align_start(times, t0 %||% carried_start(columns, times), date_order)
  grid <- place_rows(start$times, row_strata(columns[stratum], rows, "data"), rows, "data")

  is_key <- tolower(names(columns)) %in% c(time_names, "month", "year", "sim")
  read <- lapply(columns[!is_key & !seq_along(columns) %in% c(time, stratum)], column_counts, rows)
  is_count <- vapply(read, function(column) is.null(column$problem), logical(1))
  data <- list(
    format_version = current_format,
    times = grid$times,
    strata = grid$strata,
    t0 = start$t0,
    counts = lapply(read[is_count], function(column) spread_values(column$values, grid)),
    rows = grid$rows,
    problems = lapply(read[!is_count], function(column) {
      c(column$problem, if (!is.null(column$values)) list(values = spread_values(column$values, grid)))
    }),
    unnamed = isTRUE(attr(columns, "unnamed"))
  )
  data$axes <- if (length(stratum) > 1) names(columns)[stratum]
  structure(data, class = "pal_data")
}

# A simulation's t0 no longer applies once its times have been turned into dates.
carried_start <- function(columns, times) {
  t0 <- attr(columns, "t0")
  if (is_dated(t0) == is_dated(times)) t0
}

check_one_replicate <- function(sim) {
  if (length(unique(sim)) > 1) {
    stop_epipal(c(
      "The data hold {length(unique(sim))} replicates of a simulation, in column {.val sim}.",
      i = "Take one of them, as in {.code x[x$sim == 1, ]}."
    ))
  }
}

#' Refuse a column of counts with a bad cell, and say which other columns are left out
#' @noRd
report_other_columns <- function(data) {
  others <- names(data$problems)
  real <- vapply(data$problems, function(problem) !is.null(problem$values), NA)
  faulty <- others[vapply(data$problems, `[[`, logical(1), "mostly_counts") & !real]
  if (length(data$counts) == 0 && !any(real)) {
    faulty <- c(faulty, others)
    if (length(faulty) == 0) {
      stop_epipal(c("The data have no column of counts.", i = "Add one for each stream."))
    }
  }
  if (length(faulty) > 0) {
    stop_count(faulty[[1]], data$problems[[faulty[[1]]]])
  }
  if (length(others) > 0) {
    inform_epipal(c(
      "Leaving out {cli::qty(others)}column{?s} {.val {others}}, which {?does/do} not hold counts.",
      i = "In row {data$problems[[1]]$row}, {describe_value(data$problems[[1]]$value)} is
           {data$problems[[1]]$cause}."
    ), class = "epipal_other_columns")
  }
  data
}

check_data <- function(data) {
  check_format(data, "pal_data", "data", data_tests())
}

data_tests <- function() {
  list(
    times = are_rising_times,
    t0 = function(t0, x) is.null(t0) || is_time_like(t0, x$times),
    as_of = function(as_of, x) {
      is.null(as_of) || is_time_like(as_of, x$times) && as_of >= x$times[length(x$times)]
    },
    strata = are_strata,
    axes = function(axes, x) {
      is.null(axes) || are_labels(axes) && all(lengths(strsplit(x$strata, ":")) == length(axes))
    },
    rows = function(rows, x) is.numeric(rows) && length(rows) == length(x$times),
    counts = function(counts, x) {
      length(names(counts)) == length(counts) &&
        is_list_of(counts, are_counts, length(x$times), n_strata(x))
    },
    problems = function(problems, x) {
      length(names(problems)) == length(problems) && is_list_of(problems, function(problem) {
        values <- problem[["values"]]
        is.list(problem) && (is.null(values) || has_shape(values, length(x$times), n_strata(x)))
      })
    }
  )
}

is_time_like <- function(time, times) {
  length(time) == 1 && are_times(time) && is_dated(time) == is_dated(times)
}
