# The means and covariances of the counts given the state, which pomp's Kalman filters use.

# pomp defines a macro for each pair of series, which soon makes the export slow to compile.
most_pomp_series <- 50

emit_pomp_means <- function(writer) {
  emit_moments(writer, function(scope, record) {
    mean_text(scope, record, part_signals(record_parts(scope, record)))
  })
  streams <- writer$vectors$stream
  emit(writer, assignment(paste0("E_", unlist(streams)), local_elements(writer, streams)))
}

#' Put `moment(scope, record)` in a local variable with each stream's name
#' @noRd
emit_moments <- function(writer, moment) {
  scope <- measurement_scope(writer, writer$records)
  for (record in writer$records) {
    count <- subscript(writer, declare(writer, record$name, record$cells), record$cells)
    emit(writer, loop(writer, assignment(count, moment(scope, record)), record$cells))
  }
  scope
}

pomp_variances <- function(writer) {
  if (sum(lengths(writer$vectors$stream)) > most_pomp_series) {
    return(refuse_variances)
  }
  pomp_snippet(writer, emit_pomp_variances(writer))
}

refuse_variances <- function(...) {
  stop_epipal(c(
    "The export has no {.arg vmeasure}, as it has more than {most_pomp_series} series of counts.",
    i = "Give your own to {.fn pal_as_pomp}."
  ))
}

emit_pomp_variances <- function(writer) {
  scope <- emit_moments(writer, variance_text)
  series <- unlist(writer$vectors$stream, use.names = FALSE)
  values <- matrix("0", length(series), length(series), dimnames = list(series, series))
  diag(values) <- local_elements(writer, writer$vectors$stream)
  for (k in seq_along(writer$records)) {
    for (earlier in which(writer$family[seq_len(k - 1)] == writer$family[[k]])) {
      cells <- do.call(cbind, writer$vectors$stream[c(earlier, k)])
      covariances <- emit_covariance(scope, writer$records[c(earlier, k)])
      values[cells] <- values[cells[, 2:1, drop = FALSE]] <- covariances
    }
  }
  emit(writer, assignment(variance_names(series), values))
}

variance_names <- function(series) {
  paste0("V_", outer(series, series, paste, sep = "_"))
}

variance_text <- function(scope, record) {
  parts <- record_parts(scope, record)
  signals <- part_signals(parts)
  if (record$binomial) {
    return(mean_text(scope, record, sprintf("%s * (1 - probability(%s))", signals, parts$chances)))
  }
  # The table's variance is arithmetic, which C reads as R does but for the powers.
  code <- do.call(substitute, list(
    body(observation_dists[[record$dist]]$variance),
    list(`^` = quote(pow), mean = quote(.mean.), size = quote(.size.))
  ))
  size <- if (is.na(record$size)) "" else record_extra(scope, record, "size")
  text <- gsub(".size.", sprintf("(%s)", size), deparse1(code), fixed = TRUE)
  gsub(".mean.", sprintf("(%s)", mean_text(scope, record, signals)), text, fixed = TRUE)
}

#' Two streams that split the same people are multinomial. Returns each cell's text.
#' @noRd
emit_covariance <- function(scope, pair) {
  writer <- scope$writer
  size <- pair[[1]]$cells
  parts <- lapply(pair, record_parts, scope = scope)
  name <- new_variable(writer, "covariance", size)
  value <- sprintf("-(%s) * (%s)", part_signals(parts[[1]]), parts[[2]]$chances)
  emit(writer, loop(writer, assignment(subscript(writer, name, size), value), size))
  subscript(writer, name, size, seq_len(size))
}
