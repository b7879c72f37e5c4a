# Dates and clock times, from text.

date_orders <- list(dmy = c(3, 2, 1), mdy = c(3, 1, 2), ymd = c(1, 2, 3))

#' Read trimmed text as `Date`, or as `POSIXct` if it has clock times; `NA` where it is neither
#' @noRd
parse_dates <- function(text, date_order = NULL) {
  clock <- split_clock(tolower(text))
  dates <- parse_week_days(clock$date)
  rest <- is.na(dates)
  dates[rest] <- parse_days(clock$date[rest], date_order)
  if (all(clock$seconds %in% 0) && all(clock$offset == 0)) {
    return(dates)
  }
  # Rows that all show one clock time are whole days apart, whatever their offsets from UTC.
  offset <- if (length(unique(clock$seconds)) == 1) 0 else clock$offset
  .POSIXct(as.numeric(dates) * 86400 + clock$seconds - offset, tz = "UTC")
}

#' The groups that `pattern` captures, as a matrix with a row for each string; "" for no match
#' @noRd
capture <- function(text, pattern) {
  found <- regexpr(pattern, text, perl = TRUE)
  start <- attr(found, "capture.start")
  groups <- substring(text, start, start + attr(found, "capture.length") - 1)
  matrix(groups, nrow(start), ncol(start))
}

split_clock <- function(text) {
  pattern <- paste0(
    "(?:t|,? +)(\\d{1,2}):(\\d\\d)(?::(\\d\\d(?:\\.\\d+)?))? ?([ap]m)?",
    " ?(?:z|utc|gmt|([-+])(\\d\\d):?(\\d\\d)?)?$"
  )
  parts <- capture(text, pattern)
  number <- function(i) as.numeric(paste0("0", parts[, i]))
  hour <- ifelse(parts[, 4] == "", number(1), number(1) %% 12 + 12 * (parts[, 4] == "pm"))
  valid <- number(1) <= 24 & number(2) < 60 & number(3) < 61
  list(
    date = sub(pattern, "", text, perl = TRUE),
    seconds = ifelse(valid, 3600 * hour + 60 * number(2) + number(3), NA),
    offset = ifelse(parts[, 5] == "-", -1, 1) * (3600 * number(6) + 60 * number(7))
  )
}

# Days of ISO weeks, such as "2020-W05-3".
parse_week_days <- function(text) {
  parts <- matrix(as.numeric(capture(text, "^(\\d{4})-?w(\\d\\d)-?([1-7])$")), ncol = 3)
  week_start(parts[, 1], parts[, 2], "iso") + parts[, 3] - 1
}

make_date <- function(year, month, day) {
  as.Date(sprintf("%.0f-%.0f-%.0f", year, month, day), format = "%Y-%m-%d")
}

parse_days <- function(text, date_order) {
  text <- sub("^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* +", "", text)
  text <- gsub("(?<=\\d)(st|nd|rd|th)\\b( of)?", "", text, perl = TRUE)
  text <- sub("^(\\d{4})(\\d\\d)(\\d\\d)$", "\\1-\\2-\\3", text)
  text <- sub("^(\\d{1,2})([a-z]{3})(\\d+)$", "\\1-\\2-\\3", text)
  parts <- capture(text, "^(\\d{1,4}|[a-z]+)[-/., ]+(\\d{1,2}|[a-z]+)[-/., ]+(\\d{1,4})\\.?$")
  # A year of four digits in front, or a month's name, settles the order.
  settled <- rep(NA_character_, length(text))
  settled[grepl("^[a-z]", parts[, 2])] <- "dmy"
  settled[grepl("^[a-z]", parts[, 1])] <- "mdy"
  settled[grepl("^\\d{4}$", parts[, 1])] <- "ymd"
  readings <- lapply(date_order %||% names(date_orders), function(order) {
    read_date_parts(parts, replace(settled, is.na(settled), order))
  })
  choose_reading(readings, text)
}

read_date_parts <- function(parts, order) {
  columns <- matrix(as.numeric(unlist(date_orders[order])), nrow = 3)
  field <- function(i) parts[cbind(seq_along(order), columns[i, ])]
  month <- month_number(field(2))
  day <- parse_numbers(field(3))
  make_date(full_year(field(1)), month, replace(day, nchar(field(3)) > 2, NA))
}

# Counts are of the past, so "57" is the latest such year that is not after the next one.
full_year <- function(text) {
  year <- replace(parse_numbers(text), !nchar(text) %in% c(2, 4), NA)
  latest <- as.POSIXlt(Sys.Date())$year + 1901
  ifelse(nchar(text) == 2, latest - (latest - year) %% 100, year)
}

#' Of the readings day first, month first and year first, the one that the dates allow
#' @noRd
choose_reading <- function(readings, text) {
  unread <- vapply(readings, function(dates) sum(is.na(dates)), numeric(1))
  if (min(unread) > 0) {
    return(readings[[which.min(unread)]])
  }
  regular <- vapply(readings, on_regular_grid, logical(1))
  # Two-digit years seldom come first: that reading needs a grid in its favour, or no rival.
  unlikely <- seq_along(readings) == 3 & !regular & sum(unread == 0) > 1
  possible <- unread == 0 & !unlikely & !duplicated(readings)
  if (sum(possible) == 1) {
    return(readings[[which(possible)]])
  }
  chosen <- which(possible & regular)
  rivals <- readings[possible]
  row <- which(rivals[[1]] != rivals[[2]])[[1]]
  if (length(chosen) != 1) {
    stop_ambiguous_date(text[[row]], rivals[[1]][row], rivals[[2]][row])
  }
  if (any(vapply(readings[possible & !regular], is_monthly, logical(1)))) {
    inform_epipal(c(
      "Reading {.val {text[[row]]}} as {readings[[chosen]][[row]]}, which spaces the rows evenly.",
      i = "If they are a month apart, set {.arg date_order}."
    ))
  }
  readings[[chosen]]
}

stop_ambiguous_date <- function(text, one, other) {
  stop_epipal(c(
    "The dates are ambiguous: their day, month and year can be read in more than one order.",
    x = "{.val {text}} could be {one} or {other}.",
    i = "Set {.arg date_order} to {.val dmy}, {.val mdy} or {.val ymd} in {.fn pal_data}."
  ))
}

# A few rows may be missing from the grid. Yearly gaps are what daily dates give when misread.
on_regular_grid <- function(dates) {
  gaps <- diff(sort(unique(as.numeric(dates))))
  if (anyNA(dates) || length(gaps) == 0 || min(gaps) >= 365) {
    return(FALSE)
  }
  all(gaps %% min(gaps) == 0) && sum(gaps / min(gaps) - 1) <= length(gaps) / 4
}

is_monthly <- function(dates) {
  has_one_monthday(dates) || all(is_month_end(dates))
}

is_month_end <- function(dates) {
  as.POSIXlt(dates + 1)$mday == 1
}

has_one_monthday <- function(dates) {
  length(unique(as.POSIXlt(dates)$mday)) == 1
}
