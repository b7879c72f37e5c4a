# pal_fit() on the PALSMC likelihood. Each start takes the better of its own point and a quick
# deterministic fit from there, ascends, and is scored by runs that the ascent never saw.

fit_smc <- function(problem, params, free, starts, particles, blocks, seed, threads, checkpoint,
                    iterations) {
  model <- problem$model
  settings <- list(
    starts = starts, particles = check_count(particles %||% 1000, arg = "particles"),
    blocks = blocks, iterations = check_count(iterations, min = 3)
  )
  resolve_blocks(model, blocks)
  call <- list(
    model = model, data = problem$schedule, params = params, fixed = free, method = "smc"
  )
  plans <- plan_starts(starts %||% 1, model, params, free)
  checkpoint <- open_checkpoint(checkpoint, c(call, settings), seed)
  settings$seed <- checkpoint$seed
  transform <- new_transform(model, params, free)
  # NULL stays NULL, as a worker's default is not this session's.
  running <- c(settings, list(threads = if (!is.null(threads)) resolve_threads(threads)))

  runs <- map_pieces(
    Map(c, plans, number = seq_along(plans)), run_smc_start,
    problem = problem, transform = transform, settings = running, files = checkpoint,
    seed = checkpoint$seed, label = "start", checkpoint = checkpoint
  )
  for (k in which(!vapply(runs, is_failed, NA))) remove_checkpoint(piece_checkpoint(checkpoint, k))
  smc_fit(runs, problem, transform, settings, running)
}

smc_fit <- function(runs, problem, transform, settings, running) {
  table <- starts_table(runs, transform)
  table$se <- vapply(runs, function(run) if (is_failed(run)) NA_real_ else run$se, 0)
  best <- runs[[which.max(table$loglik)]]
  params <- to_natural(transform, best$u)
  if (length(runs) > 1) {
    # The winner's score was chosen for being high, so it is taken again.
    seed <- piece_seeds(settings$seed, length(runs) + 1)[[length(runs) + 1]]
    best[c("loglik", "se")] <- fresh_loglik(smc_engine(problem, settings), params, running, seed)
  }
  labels <- names(params)[transform$free]
  status <- new_status(
    converged = best$converged, unidentified = labels[best$flat],
    evaluations = sum(table$evaluations), rejected = sum(table$rejected),
    notes = smc_notes(best, problem$model, settings)
  )
  vcov <- (best$vcov %||% NA_real_) * tcrossprod(transform_slope(transform, best$u))
  vcov[best$flat, ] <- vcov[, best$flat] <- NA
  new_fit(
    problem, "smc", params, transform$free, best$loglik, table, trace_table(runs, transform),
    settings, status, best$se, structure(vcov, dimnames = list(labels, labels))
  )
}

smc_notes <- function(best, model, settings) {
  could_block <- is.null(settings$blocks) && n_strata(model) > 3
  c(
    if (isTRUE(best$fell)) {
      "The search ended below its start: the filter's noise misleads it. Use more `particles`."
    },
    if (best$se > 1) {
      paste0(
        "The filter is noisy, so the log-likelihood is probably too low. Use more `particles`",
        if (could_block) ", or `blocks`", "."
      )
    },
    if (is.null(best$vcov) && length(best$u) > 0) {
      "The curvature could not be measured, so there are no standard errors. Use profile()."
    },
    if (length(best$u) > most_differenced) {
      "With so many parameters the standard errors are rough. Use profile() where they matter."
    }
  )
}

smc_engine <- function(problem, settings) {
  blocks <- resolve_blocks(problem$model, settings$blocks)
  new_engine(problem, "palsmc", gradient = TRUE, blocks = blocks)
}

run_smc_start <- function(start, seed, problem, transform, settings, files) {
  engine <- smc_engine(problem, settings)
  # R's generator gives the start's seeds first, so that resuming changes none of them.
  seeds <- sample.int(.Machine$integer.max, 4)
  checkpoint <- piece_checkpoint(files, start$number)
  state <- read_checkpoint(checkpoint) %||%
    new_ascent(warm_start(start, engine, transform, settings, seeds[[1]]), transform)
  search <- new_search(engine, transform, settings, seeds[[2]])
  run <- list(u = state$u, converged = TRUE, flat = logical())
  if (length(state$u) > 0) {
    state <- ascend(state, search, settings$iterations, checkpoint)
    run <- list(u = settled_point(state), converged = state$converged)
    run <- c(run, with_r_seed(seeds[[3]], ascent_covariance(state, run$u, search$score)))
  }
  fresh <- fresh_loglik(engine, to_natural(transform, run$u), settings, seeds[[4]])
  if (length(run$u) > 0) {
    first <- fresh_logliks(engine, to_natural(transform, state$path[1, ]), settings, seeds[[4]], 2)
    run$fell <- min(first) > fresh$loglik + 1 + 10 * fresh$se
    run$converged <- run$converged && !run$fell
  }
  path <- rbind(cbind(state$logliks, state$path), c(fresh$loglik, run$u))
  counts <- list(moved = FALSE, evaluations = state$iteration, rejected = state$rejected)
  c(run, fresh, counts, list(path = path))
}

settled_point <- function(state) {
  if (nrow(state$path) == 0) {
    stop_epipal(c(
      "The PALSMC likelihood had no gradient at the start.",
      i = "Try other starting values, away from the parameters' bounds."
    ))
  }
  ascent_estimate(state)
}

#' The start's own point, or a deterministic fit from it with the other latents at their means,
#' whichever the filter scores higher
#' @noRd
warm_start <- function(start, engine, transform, settings, seed) {
  u <- to_unconstrained(transform, start$params)
  surface <- new_surface(engine_likelihood(new_engine(engine, gradient = TRUE)), transform)
  if (start$scatter) {
    u <- scatter_start(surface, u) %||% u
  }
  valid <- if (surface$value(u) > -Inf) u else scatter_start(surface, u)
  points <- c(list(u), if (length(valid) > 0) list(quasi_newton(surface, valid, NULL, identity)))
  options <- filter_options(engine, settings$particles, settings$threads)
  filter <- core_standing_filter(engine$handle, options)
  logliks <- vapply(points, function(point) {
    value <- core_particle_loglik(filter, to_natural(transform, point), seed, 0, 0, 1)
    if (is_fault(value)) -Inf else value
  }, 0)
  if (max(logliks) == -Inf) {
    explain <- function(params) {
      run_particle_filter(engine, params, seed, options)
      warn_collapse(engine, params, seed, options)
    }
    stop_no_start(list(explain = explain), to_natural(transform, u))
  }
  points[[which.max(logliks)]]
}

#' Independent runs, with five times the particles of the ascent
#' @noRd
fresh_logliks <- function(engine, params, settings, seed, runs) {
  options <- filter_options(engine, 5 * settings$particles, settings$threads)
  filter <- core_standing_filter(engine$handle, options)
  vapply(seq_len(runs), function(run) {
    stop_on_fault(core_particle_loglik(filter, params, seed, run, 0, 1), engine)
  }, 0)
}

#' Their mean and its standard error
#' @noRd
fresh_loglik <- function(engine, params, settings, seed, runs = 8) {
  logliks <- fresh_logliks(engine, params, settings, seed, runs)
  if (any(logliks == -Inf)) {
    stop_epipal(c(
      "The filter lost all its particles in a run at the estimate.",
      i = "Use more {.arg particles}, or add a {.arg background} to the streams."
    ))
  }
  list(loglik = mean(logliks), se = stats::sd(logliks) / sqrt(runs))
}

#' The PALSMC fit again, from its estimate, with the parameters in `held` at those values
#' @return The fresh `loglik`, its `se`, and the whole `params`.
#' @noRd
noisy_profile_point <- function(held, seed, fit) {
  params <- resolve_params(fit$model, replace(fit$params, names(held), held))
  transform <- new_transform(fit$model, params, fit$free[!names(fit$free) %in% names(held)])
  settings <- fit$settings
  engine <- smc_engine(fit_problem(fit), settings)
  seeds <- piece_seeds(seed, 2)
  if (length(transform$free) > 0) {
    search <- new_search(engine, transform, settings, seeds[[1]])
    state <- ascend(
      new_ascent(to_unconstrained(transform), transform), search, settings$iterations, NULL
    )
    params <- to_natural(transform, settled_point(state))
  }
  c(fresh_loglik(engine, params, settings, seeds[[2]]), list(params = params))
}
