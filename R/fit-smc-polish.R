# The ascent's last stage when the filter is very noisy: a search on its values alone.
#
# Where the particles often lose the epidemic, the gradient does not see those losses, and stops
# short. Here parameters are shaken both ways under one seed, and each *group* of them moves to the
# side that scored higher. A stratum's own parameters are a group that is scored by its block's
# log-likelihood, so all strata are searched at once. The shared ones take turns with them.

# The stage is used if the log-likelihood's standard deviation is above this.
polish_noise <- 10
# Its length is fixed, since its values are of shaken points, and rise as the shakes shrink.
polish_iterations <- 180

needs_polish <- function(state) {
  isTRUE(stats::mad(diff(stage_logliks(state)), 0) / sqrt(2) > polish_noise)
}

#' A function that gives each block's log-likelihood at `u`: all -Inf at a rejected point
#' @noRd
new_block_scorer <- function(engine, transform, settings) {
  options <- filter_options(engine, settings$particles, settings$threads)
  function(u, seed) {
    run <- tryCatch(
      run_particle_filter(engine, to_natural(transform, u), seed, options),
      epipal_invalid_value = function(error) list(loglik = -Inf)
    )
    if (run$loglik > -Inf) colSums(run$conditional) else rep(-Inf, length(engine$log_weights))
  }
}

#' A group is shaken along `axes` on which the ascent's metric is round, by `size`
#' @noRd
polish_groups <- function(state, blocks) {
  information <- crossprod(ascent_metric(state))
  lapply(unname(split(seq_along(blocks), blocks)), function(members) {
    root <- chol(information[members, members, drop = FALSE])
    list(
      members = members, block = blocks[[members[[1]]]],
      axes = backsolve(root, diag(length(members))), size = 3
    )
  })
}

polish_step <- function(state, search) {
  state$iteration <- state$iteration + 1
  state$groups <- state$groups %||% polish_groups(state, search$blocks)
  shared <- vapply(state$groups, function(group) group$block == 0, NA)
  due <- which(shared == (state$iteration %% 3 == 0) | all(shared) | !any(shared))
  seed <- bitwXor(search$seed, state$iteration)
  shake <- with_r_seed(seed, draw_shake(state, state$groups[due]))
  sides <- do.call(cbind, lapply(list(state$u - shake, state$u + shake), search$by_block, seed))
  if (all(is.finite(sides))) {
    state <- record_iterate(state, sum(sides) / 2)
  } else {
    state$rejected <- state$rejected + 1
  }
  for (k in due) {
    group <- state$groups[[k]]
    group <- weigh_shake(group, if (group$block == 0) colSums(sides) else sides[group$block, ])
    state$u[group$members] <- state$u[group$members] + 0.2 * group$pull * shake[group$members]
    state$groups[[k]] <- group
  }
  state
}

draw_shake <- function(state, groups) {
  shake <- 0 * state$u
  for (group in groups) {
    signs <- sample(c(-1, 1), length(group$members), replace = TRUE)
    shake[group$members] <- group$size * group$axes %*% signs
  }
  pmin(pmax(shake, -state$reach), state$reach)
}

#' A group, after its two `scores`: with their `pull`, from -2 to 2, and a smaller `size`
#' @noRd
weigh_shake <- function(group, scores) {
  if (!all(is.finite(scores))) {
    return(utils::modifyList(group, list(pull = 0, size = 0.8 * group$size)))
  }
  rise <- diff(scores)
  usual <- max(group$usual_rise %||% abs(rise), 0.1)
  group$pull <- min(max(rise / usual, -2), 2)
  group$usual_rise <- usual * (0.9 + 0.1 * abs(group$pull))
  # From 3, this falls like one over a square root, to 1 after 120 shakes.
  group$size <- 1 / sqrt(1 / group$size^2 + 1 / 135)
  group
}
