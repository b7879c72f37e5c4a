# Signs that a table means something other than it is taken to. They are noted here, and spoken of
# only where they matter to a model (schedule-doubts.R). inst/studies/false-alarms.R measures them.

#' The doubts that `options` leave open, by the argument that would settle each; `NULL` for none
#' @param absent Whether the table has no row, for each time and stratum.
#' @noRd
find_doubts <- function(data, absent, spans, options) {
  suspects <- function(arg, test, ...) {
    if (is.null(options[[arg]])) names(Filter(function(counts) test(counts, ...), data$counts))
  }
  doubts <- list(
    cumulative = suspects("cumulative", is_running_total),
    absent = suspects("absent", lacks_zeros, absent, skipped_after(data)),
    backlog = suspects("backlog", has_backlog, data$times),
    label = if (is.null(spans[["label"]]) && could_be_starts(data)) TRUE,
    time_unit = spans[["counted_in"]]
  )
  if (any(lengths(doubts) > 0)) doubts[lengths(doubts) > 0]
}

could_be_starts <- function(data) {
  inherits(data$times, "Date") && is.null(data[["period"]]) && length(data$times) > 1 &&
    commonest(diff(unclass(data$times))) >= 7
}

#' Whether counts hardly ever fall, where their noise should make them
#'
#' Counts that grow fast need not fall, but they are as rough as Poisson counts of their size. A
#' total is only as rough as its rises, and a made-up or expected series is not rough at all.
#' @noRd
is_running_total <- function(counts) {
  rises <- diff(counts)
  if (nrow(counts) < 8 || sum(rises < 0, na.rm = TRUE) > 0.04 * sum(rises > 0, na.rm = TRUE)) {
    return(FALSE)
  }
  total <- rowSums(counts[, colSums(!is.na(counts)) > 0, drop = FALSE])
  total <- total[!is.na(total) & total > 0]
  if (length(total) < 8) {
    return(FALSE)
  }
  rises <- diff(total)
  bends <- diff(rises)^2
  if (mean(bends / pmax(1, rises[-1] + rises[-length(rises)])) < 0.25) {
    return(FALSE)
  }
  roughness <- bends / (6 * total[-c(1, length(total))])
  # Neighbouring bends share counts, which halves the degrees of freedom.
  smooth <- function(x) stats::pchisq(sum(x) / 2, length(x) / 2) < 0.002
  # The chance of no fall, for counts with at least 5% of noise.
  steady <- sum(stats::pnorm(rises / sqrt(2 * (total + (total / 20)^2)[-1]), log.p = TRUE))
  smooth(roughness) || smooth(utils::tail(roughness, length(roughness) / 2)) ||
    steady < log(1e-3) && mean(roughness) > 2
}

#' Whether rows seem to be absent after each row
#' @noRd
skipped_after <- function(data) {
  gaps <- diff(if (is.null(data[["months"]])) as.numeric(data$times) else month_count(data$times))
  c(gaps > 1.5 * min(gaps, Inf), FALSE)
}

#' Whether there is no 0, although rows are absent just where the counts are small
#' @noRd
lacks_zeros <- function(counts, absent, skipped) {
  if (!any(absent, skipped) || sum(!is.na(counts)) < 8 || any(counts == 0, na.rm = TRUE)) {
    return(FALSE)
  }
  n <- nrow(counts)
  before_gap <- skipped | rbind(absent[-1, , drop = FALSE], FALSE)
  after_gap <- c(FALSE, skipped[-n]) | rbind(FALSE, absent[-n, , drop = FALSE])
  beside <- counts[(before_gap | after_gap) & !is.na(counts)]
  length(beside) > 0 && stats::median(beside) <= 3 && any(counts == 1, na.rm = TRUE)
}

#' Whether the counts after days that are always closed are high enough to hold those days
#' @noRd
has_backlog <- function(counts, times) {
  closed <- closed_days(counts, times)
  if (!any(closed)) {
    return(FALSE)
  }
  cells <- which(!closed)
  first <- which(diff(cells) > 1) + 1
  first <- first[first < length(cells)]
  first <- first[col(counts)[cells[first - 1]] == col(counts)[cells[first + 1]]]
  high <- counts[cells[first]]
  usual <- (counts[cells[first - 1]] + counts[cells[first + 1]]) / 2
  known <- !is.na(high + usual) & high + usual > 0
  days <- mean((cells[first] - cells[first - 1] - 1)[known])
  high <- high[known]
  usual <- usual[known]
  length(high) > 1 && sum(high) > (1 + 0.4 * days) * sum(usual) && mean(high > usual) >= 0.75 &&
    stats::pbinom(sum(high) - 1, sum(high + 2 * usual), 1 / 3, lower.tail = FALSE) < 0.001
}
