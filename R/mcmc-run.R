# Runs the chains in slices of equal numbers of iterations. A slice goes into the core as plain data
# and comes back as plain data, so between slices a run can be shown, saved, sent away or stopped.

#' A run: each chain's state, and the pieces of its records, which the core lays out draw by draw
#' @noRd
new_run <- function(chains, screen, records = rep(list(list()), length(chains))) {
  list(chains = chains, screen = screen, records = records)
}

resumed_run <- function(x) {
  new_run(x$chains, x$settings$screen, lapply(seq_along(x$chains), function(k) {
    layers <- function(values) matrix(values[, k, ], nrow(values), dim(values)[[3]])
    list(c(t(cbind(layers(x$draws), layers(x$stats)))))
  }))
}

iterations_done <- function(run) {
  run$chains[[1]]$iteration
}

#' Advance `run` to the end that `x` sets, or until the user interrupts
#' @noRd
run_mcmc <- function(x, run, target, loglik, threads, checkpoint) {
  total <- x$settings$warmup + x$settings$iterations
  if (iterations_done(run) > total) {
    stop_epipal(c(
      "The checkpoint already holds {iterations_done(run) - x$settings$warmup} draws a chain.",
      i = "Ask for at least that many {.arg iterations}, or give another path."
    ))
  }
  remote <- has_future_plan()
  advance <- if (remote) remote_slicer(x, loglik, threads) else local_slicer(x, target, threads)
  save <- checkpoint_writer(checkpoint)
  bar <- new_progress("Sampling", total)
  size <- 1
  quickest <- Inf
  tryCatch(
    while (iterations_done(run) < total) {
      began <- seconds_now()
      run <- add_slice(run, advance(run$chains, min(iterations_done(run) + size, total)))
      took <- max(seconds_now() - began, 1e-3)
      quickest <- min(quickest, took)
      size <- next_slice_size(size, took, if (remote) quickest)
      save(run)
      advance_progress(bar, iterations_done(run))
    },
    interrupt = function(interrupt) NULL
  )
  write_checkpoint(checkpoint, run)
  run
}

#' A slice is what an interruption loses, so it is short. Sending it to workers has a `price`,
#' which in a scheduler's queue can be minutes, and which must stay a small part of the whole.
#' @noRd
next_slice_size <- function(size, took, price = NULL) {
  if (is.null(price)) {
    return(ceiling(size * min(10, 0.25 / took)))
  }
  ceiling(size * min(30, max(5, 10 * price) / took))
}

local_slicer <- function(x, target, threads) {
  settings <- x$settings
  settings$algorithm <- match(x$method, names(mcmc_methods)) - 1L
  settings$most_particles <- if (is.null(settings$particles)) most_particles(x, target) else 0L
  threads <- resolve_threads(threads)
  function(chains, until) core_run_chains(target, settings, chains, until, threads)
}

remote_slicer <- function(x, loglik, threads) {
  x <- unclass(x)[c("model", "data", "method", "likelihood", "params", "priors", "settings")]
  needs <- worker_needs(loglik)
  function(chains, until) {
    # The run has a progress bar of its own.
    rlang::local_interactive(FALSE)
    map_pieces(
      chains, advance_on_worker,
      x = x, loglik = loglik, until = until, threads = threads,
      seed = x$settings$seed, label = "chain", needs = needs
    )
  }
}

advance_on_worker <- function(chain, seed, x, loglik, until, threads) {
  local_slicer(x, mcmc_target(x, loglik), threads)(list(chain), until)[[1]]
}

#' A chain whose worker failed has been reported, and is left out
#' @noRd
add_slice <- function(run, slice) {
  kept <- !vapply(slice, is_failed, NA)
  extend <- function(pieces, chain) c(pieces, if (length(chain$records) > 0) list(chain$records))
  records <- Map(extend, run$records[kept], slice[kept])
  new_run(lapply(slice[kept], `[[`, "state"), run$screen, records)
}

#' `x` as a result, with the draws of `run`
#' @noRd
with_draws <- function(x, run) {
  labels <- c(x$priors$name, core_chain_statistics())
  draws <- max(0L, iterations_done(run) - x$settings$warmup)
  pieces <- do.call(c, run$records)
  layers <- function(rows) {
    part <- core_gather_records(pieces, length(labels), rows)
    dim(part) <- c(draws, length(run$chains), length(rows))
    dimnames(part) <- list(iteration = NULL, chain = NULL, variable = labels[rows])
    part
  }
  free <- seq_len(nrow(x$priors))
  x$draws <- layers(free)
  x$stats <- layers(setdiff(seq_along(labels), free))
  x$chains <- run$chains
  if (uses_particles(x$method)) {
    x$particles <- vapply(run$chains, `[[`, 0L, "particles")
  }
  if (draws > 0) {
    means <- colMeans(x$draws, dims = 2)
    x$params[x$priors$position] <- pmin(pmax(means, x$priors$lower), x$priors$upper)
  }
  x$diagnostics <- NULL
  structure(x, class = "pal_mcmc")
}

finish_mcmc <- function(x, run) {
  x <- with_draws(x, run)
  if (nrow(x$draws) < x$settings$iterations) {
    warn_epipal(
      c(
        "Interrupted after {nrow(x$draws)} of {x$settings$iterations} draws a chain.",
        i = "They are kept, and {.fn update} finishes the run."
      ),
      class = "epipal_interrupted"
    )
    return(x)
  }
  x$diagnostics <- tryCatch(mixing_table(x$draws), interrupt = function(interrupt) NULL)
  if (!is.null(x$diagnostics)) {
    warn_mcmc_problems(x)
  }
  x
}
