# The counts of each cell: one stream in one stratum, or a pooled stream.

#' The number of cells of each stream
#' @noRd
stream_sizes <- function(model) {
  vapply(model$streams, function(stream) if (stream$pool) 1L else n_strata(model), numeric(1))
}

model_cells <- function(model) {
  labels <- model$strata %||% NA_character_
  strata <- lapply(model$streams, function(stream) if (stream$pool) NA else labels)
  list2DF(list(
    stream = rep(as.character(names(model$streams)), lengths(strata)),
    stratum = as.character(unlist(strata, use.names = FALSE))
  ))
}

#' The data as a matrix of rows by cells
#' @noRd
cell_counts <- function(model, data, cells) {
  counts <- if (is.null(data$strata)) wide_counts(model, data, cells) else long_counts(model, data)
  matrix(as.double(unlist(counts, use.names = FALSE)), length(data$times), nrow(cells))
}

data_columns <- function(data) {
  c(names(data$counts), names(data$problems))
}

#' The counts in the column at `position` of `data_columns()`; all `NA` for no column
#' @noRd
take_column <- function(position, data) {
  if (is.na(position)) {
    return(matrix(NA_real_, length(data$times), max(1, length(data$strata))))
  }
  name <- data_columns(data)[[position]]
  if (position > length(data$counts)) {
    stop_count(name, data$problems[[name]])
  }
  data$counts[[position]]
}

long_counts <- function(model, data) {
  streams <- names(model$streams)
  order <- match_strata(model$strata, data$strata, "data")
  found <- match_names(streams, data_columns(data))
  check_found(model, data, found, streams)
  lapply(seq_along(streams), function(i) {
    counts <- take_column(found[[i]], data)
    if (model$streams[[i]]$pool) pooled_counts(counts, streams[[i]], data) else counts[, order]
  })
}

pooled_counts <- function(counts, stream, data) {
  pooled <- counts[cbind(seq_len(nrow(counts)), max.col(!is.na(counts), "first"))]
  differ <- which(rowSums(counts != pooled, na.rm = TRUE) > 0)
  if (length(differ) > 0) {
    stop_epipal(c(
      "Stream {.val {stream}} is pooled, so it has one count at each time.",
      x = "At time {format_time(data$times[differ[[1]]])} the strata have
           {.val {counts[differ[[1]], ]}}.",
      i = "Give the total on each stratum's row, or on one of them with {.code NA} on the others."
    ))
  }
  pooled
}

wide_counts <- function(model, data, cells) {
  columns <- data_columns(data)
  if (isTRUE(data$unnamed) && nrow(cells) == 1) {
    return(take_column(1, data))
  }
  split <- !is.na(cells$stratum)
  if (!any(split) || length(model$strata) == 1 && all(cells$stream %in% columns)) {
    found <- match_names(cells$stream, columns)
    check_found(model, data, found, cells$stream)
  } else {
    found <- match_wide(cells, columns)
    warn_unused_columns(model, data, found)
  }
  lapply(found, take_column, data)
}

# A stratum's column is called like "cases_north", or just "north" when one stream has strata.
match_wide <- function(cells, columns) {
  split <- !is.na(cells$stratum)
  spellings <- list(paste(cells$stream, cells$stratum, sep = "_"))
  if (length(unique(cells$stream[split])) == 1) {
    spellings <- c(list(cells$stratum, paste0(cells$stream, cells$stratum)), spellings)
  }
  spellings <- lapply(spellings, function(name) ifelse(split, name, cells$stream))
  matches <- lapply(spellings, match_names, columns)
  best <- which.min(vapply(matches, function(found) sum(is.na(found)), numeric(1)))
  absent <- spellings[[best]][is.na(matches[[best]])]
  if (length(absent) > 0) {
    stop_epipal(c(
      "The data have no {.val stratum} column, and no column that is clearly for {.val {absent}}.",
      x = "The model has strata {.val {unique(cells$stratum[split])}} and stream{?s}
           {.val {unique(cells$stream)}}; the data have columns {.val {columns}}.",
      suggest_nearest(absent, columns[setdiff(seq_along(columns), matches[[best]])]),
      i = "For long data, name the column of strata with {.arg stratum} in {.fn pal_data}."
    ))
  }
  matches[[best]]
}

# A model in matrix notation may have streams that the data do not observe.
check_found <- function(model, data, found, streams) {
  if (!anyNA(found)) {
    return(invisible())
  }
  if (model$notation == "matrix" && !all(is.na(found))) {
    return(warn_unused_columns(model, data, found))
  }
  columns <- data_columns(data)
  absent <- streams[is.na(found)]
  stop_epipal(c(
    "The data have no column for {cli::qty(absent)}stream{?s} {.val {absent}}.",
    x = "The model's streams: {.val {streams}}. The data's columns: {.val {columns}}.",
    suggest_nearest(absent, columns[setdiff(seq_along(columns), found)]),
    i = "Rename the column, or add one of {.code NA} for a stream that was not observed."
  ))
}

# Where columns stand for strata or optional streams, a spare one is likely to be a slip.
warn_unused_columns <- function(model, data, found) {
  unused <- names(data$counts)[setdiff(seq_along(data$counts), found)]
  unused <- setdiff(unused, c(model$compartments, model$covariates$names))
  unused <- unused[!tolower(unused) %in% c("total", "all", "sum", "x", "")]
  if (length(unused) > 0) {
    warn_epipal(c(
      "The model has no stream or stratum for {cli::qty(unused)}column{?s} {.val {unused}}.",
      i = "Those counts are not used. Correct the name, or leave the column out."
    ))
  }
}
