# Fade-outs: simulations in which the infection dies out, for good or for long, while the data go
# on. The PAL and the moment filter keep a fraction of a person alive through them.

# Outbreaks from one case often die out by chance. So fade-outs are the rule only when this share of
# simulations do, or when most do and the data fall silent too.
usual_fadeout <- 0.9
# Where no row has fewer counts than this, the data keep every filter far from extinction. A
# simulation that is silent only there has just gone another way, as a random walk lets it.
sparse_total <- 10

#' The largest `share`, over the strata, of simulations that fall silent before the data are done,
#' and whether that `is_usual`
#' @noRd
find_fadeouts <- function(problem, params, seed, threads = NULL, nsim = 128) {
  schedule <- problem$schedule
  values <- simulate_problem(problem, params, nsim, seed, threads, types = "stream")$values
  people <- stream_flags(problem$model$streams[schedule$cells$stream], "counts_people")
  found <- vapply(split(which(people), paste(schedule$cells$stratum)[people]), function(k) {
    counts <- schedule$counts[, k, drop = FALSE]
    seen <- which(rowSums(!is.na(counts)) > 0)
    totals <- rowSums(counts, na.rm = TRUE)[seen]
    # Stragglers do not count as the data going on.
    done <- sum(cumsum(totals) < 0.95 * sum(totals))
    is_silent <- function(totals_seen) falls_silent(totals_seen > 0, done, totals < sparse_total)
    simulated <- Reduce(`+`, Map(`*`, values[k], lapply(k, \(j) !is.na(schedule$counts[, j]))))
    share <- mean(apply(simulated[seen, , drop = FALSE], 2, is_silent))
    c(share, share >= if (is_silent(totals)) 0.5 else usual_fadeout)
  }, numeric(2))
  list(share = max(0, found[1, ]), is_usual = any(found[2, ] > 0))
}

#' Whether a series has no count at all, or a long silence that meets one of the first `done` rows
#' where the data are `sparse`
#' @noRd
falls_silent <- function(positive, done, sparse) {
  rows <- c(which(positive), length(positive) + 1)
  long <- diff(rows) > max(10, length(positive) / 10)
  meets <- diff(c(0, cumsum(sparse & seq_along(sparse) <= done))[rows]) > 0
  done > 0 && (length(rows) == 1 || any(long & meets))
}

#' A PALSMC fit, or its start if it has gone to a fade-out that the exact filter scores far lower
#' @noRd
undo_fadeout <- function(fit, problem, start, threads) {
  seed <- fit$settings$seed
  if (!find_fadeouts(problem, fit$params, seed, threads)$is_usual) {
    return(fit)
  }
  settings <- c(fit$settings, list(method = "exact", threads = threads))
  transform <- new_transform(fit$model, start, fit$free)
  score <- new_search(fit_engine(problem, settings), transform, settings, seed)$score
  before <- score(to_unconstrained(transform), 0)
  after <- score(to_unconstrained(transform, fit$params), 1)
  if (!isTRUE(before$se < 2 && before$loglik - after$loglik > 3 + 3 * (before$se + after$se))) {
    return(fit)
  }
  settings$method <- fit$method
  engine <- fit_engine(problem, settings)
  fit[c("loglik", "loglik_se")] <- fresh_loglik(engine, start, settings, seed)
  fit$params <- start
  fit$vcov[] <- NA_real_
  fit$converged <- FALSE
  fit$status <- new_status(FALSE, notes = fadeout_note)
  fit
}

fadeout_note <- paste(
  "The infection fades out, which PALSMC cannot follow: the exact filter scores its maximum far",
  "below the start, so the start is kept. Use method = \"exact\"."
)
