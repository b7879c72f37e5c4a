# The columns in which a table keeps its times, and what their names say.

time_names <- c("time", "date", "day", "week")

field_spellings <- c(
  day = "day", week = "week|wk", month = "month", quarter = "quarter|qtr", year = "year|yr"
)

squash <- function(name) {
  gsub("[^a-z0-9]", "", sub("^(\u00ef\\.\\.|x\\.u\\.feff\\.)", "", tolower(name)))
}

#' Which of `names` are those of a `field` of the calendar, such as ISO_YEAR or "Week no."
#' @noRd
is_field <- function(names, field) {
  system <- "(iso|mmwr|cdc|epi|epidemiological|calendar|report|reporting|year)?"
  grepl(sprintf("^%s(%s)(no|num|number)?$", system, field_spellings[[field]]), squash(names))
}

is_calendar_name <- function(names) {
  Reduce(`|`, lapply(names(field_spellings), is_field, names = names))
}

#' `"start"` or `"end"` for names such as week_start and "Week ending", else `NA`
#' @noRd
named_edge <- function(names) {
  period <- "(epi|mmwr|iso)?(week|wk|month|quarter|period)"
  has <- function(edge, more) {
    pattern <- "^((%1$s|date)(%2$s)(date|on|day)?|(%2$s)(date|of|dateof)?(%1$s)?|%3$s)$"
    grepl(sprintf(pattern, period, edge, more), squash(names))
  }
  starts <- has("start|starting|begin|beginning|commencing", "wc|weekof")
  ifelse(starts, "start", ifelse(has("end|ending|ended", "we"), "end", NA))
}

named_unit <- function(name) {
  units <- c("day", "week", "month", "quarter")
  named <- vapply(units, function(unit) is_field(name, unit) || endsWith(squash(name), unit), NA)
  units[named]
}

#' How well each name suits a time column, where none has one of `time_names`: 1 is best, `NA` not
#' @noRd
time_name_rank <- function(names) {
  words <- tolower(gsub("([a-z])([A-Z])", "\\1 \\2", names))
  edge <- named_edge(names)
  suits <- cbind(
    edge %in% "end", edge %in% "start", is_field(names, "week"),
    grepl("(^|[^a-z])date([^a-z]|$)", words), is_field(names, "month"), is_field(names, "quarter")
  )
  replace(max.col(suits, "first"), rowSums(suits) == 0, NA)
}

#' The positions of the columns that could equally be the time column
#' @noRd
time_candidates <- function(columns, time) {
  found <- find_column(columns, time, time_names, "time")
  if (!is.na(found)) {
    return(found)
  }
  rank <- time_name_rank(names(columns))
  which(rank == min(rank, Inf, na.rm = TRUE))
}

find_time_column <- function(columns, time, what) {
  found <- time_candidates(columns, time)
  if (length(found) != 1) {
    stop_epipal(c(
      "The {what} have no time column{if (length(found) > 1) ' that stands out'}.",
      x = "The columns are {.val {names(columns)}}.",
      i = "Call one of them {.or {.val {time_names}}}, or name it with {.arg time} in
           {.fn pal_data}."
    ))
  }
  found
}

#' The spans of a table's rows (see data-periods.R), with the positions of the columns `used`
#'
#' Their `label` says which end of its period a date is, where that is known. `counted_in` is the
#' unit that the name of a column of plain numbers gives them.
#' @param options Any of `t0`, `date_order`, `weeks` and `label`, as for `pal_data()`.
#' @noRd
table_spans <- function(columns, time, strata, rows, options = list()) {
  name <- names(columns)[[time]]
  unit <- named_unit(name)
  column <- columns[[time]]
  if (identical(unit, "month") && !is.numeric(column) && !is_dated(column)) {
    months <- month_number(tolower(trim_space(as.character(column))))
    column <- if (anyNA(months)) column else months
  }
  spans <- column_spans(column, name, rows, options[["date_order"]], options[["weeks"]])
  if (!is_dated(spans$last) && length(unit) == 1) {
    spans <- join_calendar(spans$last, unit, name, columns, strata, rows, options)
  }
  used <- c(time, spans[["used"]])
  spans <- apply_label(spans, options[["label"]], name)
  spans$used <- used
  spans
}

apply_label <- function(spans, label, name) {
  if (inherits(spans$last, "POSIXct") && !is.na(label %||% named_edge(name))) {
    spans <- point_spans(align_start(spans$last, NULL)$times)
  }
  if (identical(label, "start") && !inherits(spans$last, "Date")) {
    stop_epipal(c(
      "{.arg label} is for dates, but column {.val {name}} has {format_time(spans$last[1])}.",
      i = "Give dates, or the time at which each row's period ends."
    ))
  }
  label <- label %||% named_edge(name)
  if (is.na(label) || !is.null(spans[["period"]]) || !inherits(spans$last, "Date")) {
    return(spans)
  }
  unit <- Filter(function(unit) grepl(unit, tolower(name)), names(period_lengths))
  c(dated_spans(spans$last, label, unit), list(label = label))
}

#' The spans of days, weeks, months or quarters, joined with the columns of their month and year
#' @noRd
join_calendar <- function(numbers, unit, name, columns, strata, rows, options) {
  used <- vapply(c("year", if (unit == "day") "month"), find_field, 1L, names(columns), name)
  text <- function(field) {
    given <- if (is.na(used[field])) numeric(length(numbers)) else columns[[used[[field]]]]
    tolower(trim_space(as.character(given)))
  }
  year <- parse_numbers(text("year"))
  month <- month_number(text("month"))
  for (cycle in split(seq_along(numbers), paste(year, month, strata))[unit != "day"]) {
    check_unwrapped(numbers[cycle], unit, rows[cycle])
  }
  of_year <- unit == "day" && is.na(used[["month"]])
  named <- !anyNA(used) && !is.numeric(options[["t0"]])
  longest <- if (of_year) 366 else cycle_lengths[[unit]]
  if (!are_calendar_numbers(numbers, year, month, longest, named)) {
    return(c(point_spans(numbers), list(counted_in = if (unit != "day") unit)))
  }
  spans <- if (of_year) {
    point_spans(suppressWarnings(as.Date(sprintf("%.0f-%.0f", year, numbers), "%Y-%j")))
  } else if (unit == "day") {
    point_spans(make_date(year, month, numbers))
  } else {
    both <- tolower(toString(c(name, names(columns)[used])))
    numbered_spans(year, numbers, unit, both, options[["weeks"]])
  }
  spans$last[which(year < 1000)] <- NA
  shown <- do.call(paste, c(lapply(names(used), text), list(numbers, sep = "-")))
  check_spans(spans, shown, toString(c(names(used), name)), rows)
  c(spans, list(used = unname(used[!is.na(used)])))
}

#' Whether numbers start again with each year or month, or lie within one that is `named`
#'
#' Those that run on through the years count from the start of a study.
#' @noRd
are_calendar_numbers <- function(numbers, year, month, cycle, named) {
  if (is.unsorted(numbers[order(year, month, numbers)])) {
    return(all(numbers %in% 0:max(53, cycle)))
  }
  named && length(unique(paste(year, month))) == 1 && isTRUE(year[[1]] >= 1000) &&
    all(numbers %in% seq_len(cycle + (cycle == 52)))
}

cycle_lengths <- c(day = 31, week = 52, month = 12, quarter = 4)

# ISO_WEEK goes with ISO_YEAR, where there is also a YEAR.
find_field <- function(field, names, beside) {
  found <- which(is_field(names, field) & names != beside)
  system <- function(name) sub(paste0("(", paste(field_spellings, collapse = "|"), ").*"), "", name)
  found[order(system(squash(names[found])) != system(squash(beside)))][1]
}

# Weeks 51, 52, 1, 2 would otherwise be sorted into 1, 2, 51, 52.
check_unwrapped <- function(numbers, unit, rows) {
  cycle <- cycle_lengths[[unit]]
  if (anyDuplicated(numbers) || !all(numbers %in% 0:(cycle + (unit == "week")))) {
    return(invisible())
  }
  for (way in list(seq_along(numbers), rev(seq_along(numbers)))[c(TRUE, length(numbers) > 2)]) {
    gaps <- diff(numbers[way])
    fall <- which(gaps < 0)
    if (length(fall) == 1 && -gaps[[fall]] >= 0.75 * cycle) {
      stop_epipal(c(
        "The {unit}s start again in row {rows[way][[fall + 1]]}, after {unit}
         {numbers[way][[fall]]}.",
        i = "Add a {.val year} column with each {unit}'s own year, or write them like
             {.val 2020-W05}, {.val 2020-02} or {.val 2020-Q1}."
      ))
    }
  }
}

#' The days of clock times that stamp one bulletin a day, at an hour that moves; else `NULL`
#' @noRd
bulletin_days <- function(times, column, strata, date_order) {
  if (!inherits(times, "POSIXct") || length(unique(diff(sort(unique(unclass(times)))))) < 2) {
    return(NULL)
  }
  if (is.character(column) || is.factor(column)) {
    # As written, since an offset from UTC can move the day.
    stamps <- split_clock(tolower(trim_space(as.character(column))))
    days <- parse_dates(stamps$date, date_order)
    hours <- stamps$seconds / 3600
  } else {
    days <- as.Date(as.POSIXlt(times))
    hours <- 24 * clock_days(times, "wall") %% 1
  }
  daily <- !anyDuplicated(paste(days, strata)) && on_regular_grid(days)
  if (daily && diff(range(hours)) < 12) days
}
