# The restarting linear noise approximation of Fearnhead, Giagos and Sherlock (2014). The mean and
# covariance follow their equations from one row to the next, and start again from a Kalman update.

#' Like `ode_filter()`, with the filtered means as `states`, and log densities
#' @noRd
lna_filter <- function(system, tolerance) {
  check_node_size(20 * system$size^2)
  dynamics <- system_dynamics(system, with_noise = TRUE)
  reporting <- Map(reporting_function, stream_types, list(system), stream_types == "prevalence")
  function(params) run_lna(system, dynamics(), reporting, params, tolerance)
}

run_lna <- function(system, derivative, reporting, params, tolerance) {
  schedule <- system$problem$schedule
  states <- seq_len(system$states)
  blank <- array(0, dim(schedule$counts))
  result <- list(
    states = matrix(NA_real_, length(schedule$steps), system$states),
    means = blank, variances = blank, log_probabilities = blank
  )
  belief <- initial_belief(system, params)
  step <- 0
  for (row in seq_along(schedule$steps)) {
    frozen <- held_values(system, step, belief$mean, params)
    for (stop in system$stops[system$stops > step & system$stops <= schedule$steps[[row]]]) {
      belief <- open_tallies(system, belief, step)
      y <- c(belief$mean, belief$cov)
      y <- solve_system(system, derivative, y, c(step, stop), params, frozen, tolerance)[2, ]
      belief <- list(
        mean = y[seq_len(system$size)], cov = matrix(y[-seq_len(system$size)], system$size)
      )
      step <- stop
    }
    reports <- row_reporting(system, reporting, row, belief$mean, params, frozen)
    joint <- joint_with_counts(system, belief, reports)
    result$means[row, ] <- joint$mean[-seq_len(system$size)]
    result$variances[row, ] <- diag(joint$cov)[-seq_len(system$size)]
    belief <- condition_on_counts(joint, schedule$counts[row, ], system$size)
    # Rates mean nothing at negative counts.
    belief$mean[states] <- pmax.int(belief$mean[states], 0)
    result$states[row, ] <- belief$mean[states]
    result$log_probabilities[row, ] <- belief$log_densities
  }
  result$means[, system$incidence][is.na(schedule$opens[, system$incidence])] <- NA
  c(result, law = normal_law(result$means, pmax(result$variances, 0)))
}

normal_law <- function(means, variances) {
  function(what, x = 0) {
    array(dim = dim(means), switch(what,
      variance = variances,
      cdf = stats::pnorm(x, means, sqrt(variances)),
      quantile = stats::qnorm(x, means, sqrt(variances)),
      log_density = 0 * x - Inf # Of one value, under a continuous law.
    ))
  }
}

initial_belief <- function(system, params) {
  model <- system$problem$model
  means <- system$initial(params)
  states <- seq_along(means)
  cov <- matrix(0, system$size, system$size)
  if (model$initial_draw != "fixed") {
    cov[cbind(states, states)] <- means
  }
  if (model$initial_draw == "multinomial") {
    stratum <- rep_len(seq_len(n_strata(model)), length(means))
    shares <- means / pmax(rowsum(means, stratum)[stratum], 1e-300)
    together <- outer(stratum, stratum, "==")
    cov[states, states] <- cov[states, states] - outer(shares, means) * together
  }
  list(mean = c(means, 0 * system$tallies), cov = cov)
}

#' Empty the tallies whose windows open after `step` steps
#' @noRd
open_tallies <- function(system, belief, step) {
  if (length(system$tallies) > 0) {
    opens <- system$problem$schedule$opens[, system$incidence, drop = FALSE]
    opening <- system$tallies[colSums(opens == step, na.rm = TRUE) > 0]
    belief$mean[opening] <- belief$cov[opening, ] <- belief$cov[, opening] <- 0
  }
  belief
}

#' The joint normal distribution of the variables and one row's counts
#' @noRd
joint_with_counts <- function(system, belief, reporting) {
  cells <- length(system$dist)
  states <- seq_len(system$states)
  prevalence <- system$prevalence
  view <- matrix(0, cells, system$size)
  view[cbind(system$incidence, system$tallies)] <- 1
  signal <- c(view %*% belief$mean)
  variance <- reporting$background
  noise <- matrix(0, cells, cells)
  if (length(prevalence) > 0) {
    people <- pmax.int(belief$mean[states], 0)
    view[prevalence, states] <- reporting$slope
    signal[prevalence] <- reporting$shares %*% people
    variance[prevalence] <- variance[prevalence] + signal[prevalence]
    split <- reporting$shares * system$thins[prevalence]
    noise[prevalence, prevalence] <- -split %*% (people * t(split))
  }
  mean <- signal + reporting$background
  beyond_poisson <- observation_law(system$dist, "variance", t(mean), t(reporting$size)) - mean
  noise <- noise + diag(variance + c(beyond_poisson), cells)
  cross <- view %*% belief$cov
  list(
    mean = c(belief$mean, mean),
    cov = rbind(cbind(belief$cov, t(cross)), cbind(cross, tcrossprod(cross, view) + noise))
  )
}

#' Take the counts one at a time, so that one with no variance is either certain or impossible
#' @noRd
condition_on_counts <- function(joint, counts, size) {
  mean <- joint$mean
  cov <- joint$cov
  log_densities <- numeric(length(counts))
  for (cell in which(!is.na(counts))) {
    k <- size + cell
    error <- counts[[cell]] - mean[[k]]
    variance <- cov[k, k]
    if (isTRUE(variance <= 1e-12 * max(joint$cov[k, k], 1))) {
      log_densities[[cell]] <- if (abs(error) < 1e-4) 0 else -Inf
      next
    }
    log_densities[[cell]] <- -(log(2 * pi * variance) + error^2 / variance) / 2
    mean <- mean + cov[, k] * (error / variance)
    cov <- cov - tcrossprod(cov[, k]) / variance
  }
  kept <- seq_len(size)
  list(mean = mean[kept], cov = cov[kept, kept, drop = FALSE], log_densities = log_densities)
}
