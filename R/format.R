# Saved objects carry a format version, and are checked before use: see docs/formats.md.

# Format 2 only adds fields, and the absence of each means what format 1 did. So an older object is
# used as it stands.
current_format <- 2L

#' Refuse an object of another class or format, or one that fails any of `tests`
#'
#' @param tests A `function(part, x)` for each part of `x`, by name. They run in order, so each may
#'   rely on the parts before it. One that gives an error or a warning has failed.
#' @noRd
check_format <- function(x, class, arg, tests = list()) {
  if (!inherits(x, class) || !is.list(x)) {
    stop_argument(arg, paste("an object of class", class), x)
  }
  check_version(.subset2(x, "format_version"), arg)
  check_parts(unclass(x), tests, arg)
  invisible(x)
}

check_version <- function(version, arg) {
  if (is_number(version) && version > current_format) {
    stop_epipal(
      c(
        "{.arg {arg}} was saved by a later version of epipal, in format {version}.",
        i = "This version reads formats up to {current_format}. Upgrade epipal."
      ),
      class = "epipal_format"
    )
  }
  if (!is_number(version) || !version %in% seq_len(current_format)) {
    stop_damaged(arg, "format_version")
  }
}

check_parts <- function(parts, tests, arg) {
  name <- NULL
  fails <- function(test) {
    name <<- test
    !isTRUE(tests[[test]](parts[[test]], parts))
  }
  failure <- tryCatch(Find(fails, names(tests)), error = identity, warning = identity)
  if (!is.null(failure)) {
    stop_damaged(arg, name)
  }
}

stop_damaged <- function(arg, part) {
  stop_epipal(
    c(
      "{.arg {arg}} is damaged: its {.field {part}} is missing or not valid.",
      i = "It may have been edited by hand or cut short. Build it again."
    ),
    class = "epipal_format"
  )
}

# What the tests are made of. An argument `...` lets a predicate be a test itself.

is_one_number <- function(x, ...) {
  is_number(x)
}

is_flag <- function(x, ...) {
  rlang::is_bool(x)
}

are_labels <- function(x) {
  is.character(x) && !anyNA(x) && all(nzchar(x)) && !anyDuplicated(x)
}

are_strata <- function(x, ...) {
  is.null(x) || are_labels(x) && length(x) > 0
}

is_one_of <- function(x, choices) {
  is.character(x) && length(x) == 1 && x %in% choices
}

are_indices <- function(x, most) {
  is.numeric(x) && !is.object(x) && !anyNA(x) && all(x >= 1 & x <= most & x == floor(x))
}

are_times <- function(x) {
  (is.numeric(x) || is_dated(x)) && is.null(dim(x)) && all(is.finite(x))
}

are_rising_times <- function(x, ...) {
  are_times(x) && length(x) > 0 && !is.unsorted(unclass(x), strictly = TRUE)
}

has_shape <- function(x, ...) {
  is.numeric(x) && identical(dim(x), as.integer(c(...)))
}

is_list_of <- function(x, test, ...) {
  is.list(x) && all(vapply(x, test, NA, ...))
}

is_named_list <- function(x) {
  is.list(x) && (length(x) == 0 || are_labels(names(x)))
}

#' Whether `x` is a data frame that has these columns of each kind, and no ragged one
#' @noRd
is_table <- function(x, text = NULL, numbers = NULL, flags = NULL) {
  has <- function(names, test) is_list_of(.subset(x, names), test)
  is.data.frame(x) && are_labels(names(x)) && all(
    vapply(x, NROW, 0) == nrow(x),
    has(text, is.character), has(numbers, is.numeric), has(flags, is.logical)
  )
}

is_dated <- function(times) {
  inherits(times, c("Date", "POSIXct"))
}

has_seed <- function(settings) {
  !is.null(settings[["seed"]]) && is_number(resolve_seed(settings$seed))
}

are_variables <- function(variables, ...) {
  columns <- c("type", "name", "stratum")
  is_table(variables, text = columns) && identical(names(variables), columns) &&
    all(variables$type %in% c("compartment", "latent", "stream", "flow", "defined"))
}

is_path <- function(values, x) {
  has_shape(values, length(x$times), nrow(x$variables))
}

are_paths <- function(paths, x) {
  is.null(paths) || is_list_of(paths, is_path, x)
}

#' Whether `table` has rows, with a `time`, a `name`, perhaps a `stratum`, and these `numbers`
#' @noRd
is_series <- function(table, numbers) {
  is_table(table, c("name", intersect("stratum", names(table))), numbers) &&
    are_times(table[["time"]]) && nrow(table) > 0 && !anyNA(table$name)
}

are_counts <- function(x, ...) {
  has_shape(x, ...) && all(x >= 0 & x < Inf & x == round(x), na.rm = TRUE)
}

are_values <- function(x, ...) {
  has_shape(x, ...) && !any(is.infinite(x))
}

n_strata <- function(model) {
  max(1L, length(model[["strata"]]))
}

# The counts of each cell, as in a schedule
series_tests <- function(test = are_counts) {
  list(
    times = are_rising_times,
    cells = function(cells, x) is_table(cells, text = c("stream", "stratum")),
    counts = function(counts, x) test(counts, length(x$times), nrow(x$cells))
  )
}
