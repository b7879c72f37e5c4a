# Numbers and counts, from whatever type a column has.

missing_spellings <- c(
  "", "na", "n/a", "#n/a", "n.a.", "n.a", "nan", "null", "none", "missing", "nd", "n.d.",
  ".", "..", "...", "-", "--", "?", "\u2013", "\u2014"
)

is_missing_text <- function(text) {
  is.na(text) | tolower(text) %in% missing_spellings
}

#' Read trimmed text as numbers, with or without thousands separators; `NA` where it is no number
#' @noRd
parse_numbers <- function(text, decimal = ".") {
  wide <- which(nchar(text, "bytes") != nchar(text))
  lookalikes <- intToUtf8(c(0x2212, 0xff0c, 0xff0e, 0xff10:0xff19))
  text[wide] <- chartr(lookalikes, "-,.0123456789", text[wide])
  separator <- paste0("[\\h'\u2019", setdiff(c(".", ","), decimal), "]")
  grouped <- "^[-+]?[1-9]\\d{0,2}(%1$s\\d{2,3})*%1$s\\d{3}([%2$s]\\d*)?$"
  grouped <- sprintf(grouped, separator, decimal)
  has_groups <- grepl(grouped, text, perl = TRUE)
  text[has_groups] <- gsub(separator, "", text[has_groups], perl = TRUE)
  plain <- sprintf("^[-+]?(\\d+[%1$s]?\\d*|[%1$s]\\d+)([eE][-+]?\\d+)?$", decimal)
  is_plain <- grepl(plain, text, perl = TRUE)
  numbers <- rep(NA_real_, length(text))
  numbers[is_plain] <- as.numeric(chartr(",", ".", text[is_plain]))
  numbers
}

#' A column as `list(values, unread)`: its numbers, and which cells hold something else
#' @noRd
column_numbers <- function(column) {
  if (is.numeric(column)) {
    return(list(values = as.double(column), unread = logical(length(column))))
  }
  text <- trim_space(as.character(column))
  values <- parse_numbers(text)
  list(values = values, unread = is.na(values) & !is_missing_text(text))
}

#' A column as `list(values)` when it holds counts, and otherwise as `list(problem)`
#'
#' The problem is not yet an error, as the column may be one that no model asks for. A column of
#' real numbers has both.
#' @noRd
column_counts <- function(column, rows) {
  numbers <- column_numbers(column)
  values <- numbers$values
  whole <- round(values)
  given <- !is.na(values)
  bad <- numbers$unread | given & (is.infinite(values) | whole < 0 | abs(values - whole) > 1e-8)
  if (!any(bad)) {
    return(list(values = replace(whole, !given, NA)))
  }
  first <- which(bad)[[1]]
  censored <- grepl("^\\s*[<>\u2264\u2265]=?\\s*[0-9]+\\s*$", column)
  real <- !any(numbers$unread | is.infinite(values))
  list(values = if (real) replace(values, !given, NA), problem = list(
    row = rows[[first]],
    value = if (numbers$unread[[first]]) as.character(column[first]) else values[[first]],
    cause = count_fault(values[[first]], censored[[first]]),
    mostly_counts = sum(given & !bad | censored) >= sum(bad & !censored)
  ))
}

column_fault <- function(row, value, cause) {
  list(row = row, value = value, cause = cause, mostly_counts = TRUE)
}

count_fault <- function(value, censored) {
  if (censored) {
    "a bound, not a count"
  } else if (is.na(value)) {
    "not a number"
  } else if (is.infinite(value)) {
    "infinite"
  } else if (value < 0) {
    "negative"
  } else {
    "fractional, not a whole number"
  }
}

stop_count <- function(name, problem) {
  stop_epipal(c(
    "Column {.val {name}} must hold counts: whole numbers from 0.",
    x = "In row {problem$row}, {describe_value(problem$value)} is {problem$cause}.",
    i = "Correct it, or write {.code NA} for a count that is not known. Leave the column out if it
         is not one of counts."
  ))
}
