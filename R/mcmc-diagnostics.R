# Whether a run can be trusted: mixing, acceptance, divergences, faults and the filter's noise.

#' A matrix of iterations by chains, from one layer of `draws` or `stats`
#' @noRd
layer_matrix <- function(values, layer) {
  matrix(values[, , layer], dim(values)[[1]], dim(values)[[2]])
}

#' An interrupted run leaves them to be worked out later, so that it can return at once
#' @noRd
mcmc_diagnostics <- function(x) {
  x[["diagnostics"]] %||% mixing_table(x$draws)
}

mixing_table <- function(draws) {
  measure <- function(statistic) {
    vapply(seq_len(dim(draws)[[3]]), function(k) {
      # posterior warns when it caps the effective size of antithetic chains, which is no fault.
      if (nrow(draws) < 12) NA_real_ else suppressWarnings(statistic(layer_matrix(draws, k)))
    }, 0)
  }
  data.frame(
    name = dimnames(draws)[[3]], rhat = measure(posterior::rhat),
    ess_bulk = measure(posterior::ess_bulk), ess_tail = measure(posterior::ess_tail)
  )
}

#' One row for each chain, without the columns that do not apply to the method
#' @noRd
chain_table <- function(x) {
  average <- function(name) colMeans(layer_matrix(x$stats, name), na.rm = TRUE)
  total <- function(name) colSums(layer_matrix(x$stats, name))
  state <- function(name) vapply(x$chains, function(chain) as.numeric(chain[[name]]), 0)
  table <- data.frame(chain = state("id"))
  if (x$method == "da") {
    table$screen_acceptance <- average("screen_acceptance")
  }
  table$acceptance <- average("acceptance")
  if (x$method == "nuts") {
    table$divergences <- total("divergent")
    table$at_max_depth <- colSums(layer_matrix(x$stats, "depth") >= x$settings$max_depth)
  }
  if (uses_particles(x$method)) {
    table$particles <- state("particles")
    table$loglik_sd <- state("noise")
  }
  table$evaluations <- total("evaluations")
  table$faults <- total("faults")
  table$warmup_faults <- state("warmup_faults")
  table
}

#' Sentences on what went wrong, in plain text
#' @noRd
mcmc_problems <- function(x) {
  if (nrow(x$draws) == 0) {
    return("There are no draws yet: the run stopped in its warm-up. Use update().")
  }
  chains <- chain_table(x)
  c(
    mixing_problems(mcmc_diagnostics(x), ncol(x$draws)),
    if (x$method == "nuts") trajectory_problems(chains),
    if (uses_particles(x$method)) filter_problems(x, chains),
    if (any(chains$acceptance < 0.03, na.rm = TRUE)) {
      "A chain accepts under 3% of its proposals. Try a longer `warmup`."
    },
    if (sum(chains$faults) > 0) {
      sprintf(
        "%s of the proposals gave an impossible value, such as a negative rate. %s",
        format_amount(sum(chains$faults)), "The posterior leaves those parameters out."
      )
    }
  )
}

# The threshold of Vehtari et al. (2021), for warnings and for pal_check().
most_rhat <- 1.01

mixing_problems <- function(table, chains) {
  name_some <- function(rows) list_some(table$name[rows])
  size <- pmin(table$ess_bulk, table$ess_tail)
  unknown <- is.na(table$rhat) | is.na(size)
  apart <- !unknown & table$rhat > most_rhat
  few <- !unknown & size < 100 * chains
  c(
    if (any(unknown)) {
      sprintf(
        "R-hat or the effective sample size is unknown for %s: the chains are too short, or stuck.",
        name_some(unknown)
      )
    },
    if (any(apart)) {
      sprintf(
        "R-hat is up to %.3f, above %s, for %s: %s disagree. %s",
        max(table$rhat[apart]), most_rhat, name_some(apart),
        if (chains > 1) "the chains" else "the chain's halves",
        "Run on with update(), or warm up longer."
      )
    },
    if (any(few)) {
      sprintf(
        "The effective sample size is as low as %.0f for %s, and should reach %d (100 a chain). %s",
        min(size[few]), name_some(few), 100L * chains, "Run on with update()."
      )
    }
  )
}

trajectory_problems <- function(chains) {
  c(
    if (sum(chains$divergences) > 0) {
      sprintf(
        "%s of the transitions diverged, so part of the posterior may be missed. %s",
        format_amount(sum(chains$divergences)),
        "Raise `target_acceptance`, or use method = \"mh\" if the likelihood can drop to zero."
      )
    },
    if (sum(chains$at_max_depth) > 0) {
      sprintf(
        "%s of the trajectories reached `max_depth`, which slows the mixing.",
        format_amount(sum(chains$at_max_depth))
      )
    }
  )
}

filter_problems <- function(x, chains) {
  c(
    if (max(chains$loglik_sd) > 2) {
      sprintf(
        "The filter's log-likelihood has a standard deviation of %.1f, so chains stick. %s",
        max(chains$loglik_sd), noise_advice(x$model, x$settings)
      )
    },
    if (any(x$stats[, , "loglik"] == -Inf)) {
      "Some draws have probability zero: a chain had yet to find a point that the filter survives."
    }
  )
}

warn_mcmc_problems <- function(x) {
  problems <- mcmc_problems(x)
  if (length(problems) > 0) {
    warn_epipal(
      c("These draws may not be reliable.", rlang::set_names(escape_braces(problems), "x")),
      class = "epipal_convergence"
    )
  }
}
