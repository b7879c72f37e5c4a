# Runs `test` under each instruction set of this machine, and returns its results by name.
for_each_instruction_set <- function(test) {
  sets <- core_instruction_sets()
  withr::defer(core_instruction_sets(sets[[length(sets)]]))
  lapply(stats::setNames(nm = sets), function(set) {
    core_instruction_sets(set)
    test()
  })
}

primitive <- function(name, a, b = 0, n = length(a), seed = 1) {
  core_primitive(name, rep_len(as.numeric(a), n), rep_len(as.numeric(b), n), seed)
}

# The log-likelihoods of independent runs of a particle filter.
replicate_loglik <- function(model, data, method, runs, particles, blocks = NULL,
                             lookahead = FALSE) {
  engine <- new_engine(new_problem(model, data), method, blocks = resolve_blocks(model, blocks))
  filter <- core_standing_filter(engine$handle, filter_options(engine, particles, 1L, lookahead))
  vapply(seq_len(runs), function(run) core_particle_loglik(filter, coef(model), 1, run), 0)
}

# The mean of the likelihoods is within 4.5 standard errors of exp(`exact`), and known to `within`.
expect_unbiased <- function(logliks, exact, within = 0.05) {
  ratios <- exp(logliks - exact)
  error <- stats::sd(ratios) / sqrt(length(ratios))
  testthat::expect_lt(error, within)
  testthat::expect_lte(abs(mean(ratios) - 1), 4.5 * error + 1e-9)
}

expect_mean <- function(draws, expected) {
  error <- stats::sd(draws) / sqrt(length(draws))
  testthat::expect_lte(abs(mean(draws) - expected), 4.5 * error + 1e-12)
}
