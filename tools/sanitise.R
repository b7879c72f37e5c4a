# What tools/sanitise.sh runs for each of its modes.

library(epipal)
core <- asNamespace("epipal")

saved <- function(name) {
  readRDS(sprintf("tests/testthat/fixtures/format-%d/%s.rds", core$current_format, name))
}

inputs <- list(
  sir = saved("model"), school = epipal::boarding_school, towns = saved("latent_model"),
  counts = saved("data"), called = saved("callback_model"), first_day = data.frame(time = 1, I = 1),
  priors = list(beta = ~ normal(0, 1), gamma = ~ normal(0, 1), q = ~ normal(0.5, 0.5)),
  faulty = pal_model(
    initial = list(I = 500, R = 0), latent = list(noise = pal_latent(~ normal(1, 0.5))),
    flows = list(recovery = pal_flow("I", "R", rate = ~ gamma * noise)),
    observe = list(in_bed = pal_prevalence("I", report = 0.5)), params = list(gamma = 0.1)
  ),
  sample = function(model, data, priors, method, ..., chains = 2) {
    pal_mcmc(model, data, priors, method, iterations = 5, warmup = 20, chains = chains, ...)
  }
)

# Every way into the core, with `n` particles
work <- alist(
  pal_loglik(sir, school, gradient = TRUE),
  pal_loglik(called, first_day, gradient = TRUE),
  pal_filter(sir, school),
  pal_filter(towns, counts, method = "moments"),
  pal_loglik(towns, counts, method = "moments", gradient = TRUE),
  pal_loglik(sir, school, method = "lna"),
  coef(pal_fit(sir, school, priors = priors)),
  pal_r0(sir, "I"),
  pal_smooth(saved("fit"), what = "counts", draws = n),
  pal_stan(sir, school, priors)$code,
  pal_smc(towns, counts, NULL, n, "strata", TRUE, quantiles = 0.5, trajectories = 2),
  pal_pfilter(towns, counts, particles = n, quantiles = 0.5),
  pal_pfilter(sir, school, particles = n, proposal = "bootstrap"),
  tryCatch(pal_smc(faulty, school, particles = n), epipal_invalid_value = conditionMessage),
  simulate(towns, n, times = 1:3),
  predict(saved("fit"), 2, draws = n, particles = n, runs = 2),
  pal_fit(towns, counts, particles = n, blocks = "strata", iterations = 6),
  update(sample(sir, school, priors, "nuts", chains = 4), 2),
  sample(sir, school, priors, "mh", likelihood = function(params) -sum(params^2), starts = 0),
  sample(towns, counts, priors["beta"], "da", particles = n, starts = 1),
  sample(towns, counts, priors["beta"], "pmmh", particles = n, starts = 0, chains = 1)
)

# The bindings that `work` does not reach through their R functions
direct <- alist(
  core$core_quick_loglik(environment(pal_objective(sir, school))$handle, coef(sir), TRUE),
  pal_objective(sir, school)(list(beta = 3)),
  core$with_counts(core$new_engine(core$new_problem(sir, school), "pal"), matrix(1, 14))$method,
  core$core_instruction_sets(),
  core$core_primitive("exp", 1, 0, 1)
)

run <- function(call, n, threads = 1) {
  options(epipal.threads = threads)
  set.seed(1)
  suppressWarnings(eval(call, c(inputs, n = n)), classes = "epipal_warning")
}

# There are enough particles for the filters to use all four threads.
check_threads <- function() {
  for (call in work) {
    message(deparse1(call))
    stopifnot(identical(run(call, 4096, threads = 4), run(call, 4096)))
  }
}

# Torturing all of R would take hours, so it is done only inside the bindings: in the first call of
# each that a piece of work makes.
check_collections <- function() {
  bindings <- ls(core, pattern = "^core_")
  tortured <- character()
  due <- character()
  torture <- function(name, binding) {
    force(name)
    force(binding)
    function(...) {
      list(...)
      if (name %in% due) {
        due <<- setdiff(due, name)
        tortured <<- union(tortured, name)
        gctorture(TRUE)
        on.exit(gctorture(FALSE))
      }
      binding(...)
    }
  }
  for (name in bindings) utils::assignInNamespace(name, torture(name, core[[name]]), core)
  inputs$called$callbacks <<- lapply(inputs$called$callbacks, untortured)
  for (call in c(work, direct)) {
    message(deparse1(call))
    expected <- run(call, 64)
    due <- setdiff(bindings, if ("core_describe" %in% tortured) "core_describe")
    stopifnot(identical(run(call, 64), expected))
    due <- character()
  }
  for (name in setdiff(bindings, tortured)) stop("No work reaches ", name)
  message("Tortured ", length(tortured), " bindings")
}

untortured <- function(f) {
  force(f)
  function(x) {
    was <- gctorture(FALSE)
    on.exit(gctorture(was))
    f(x)
  }
}

arguments <- commandArgs(trailingOnly = TRUE)
switch(arguments[[1]],
  address = invisible(testthat::test_dir(
    "tests/testthat", arguments[[2]], "summary",
    package = "epipal", load_package = "installed"
  )),
  thread = check_threads(),
  gctorture = check_collections()
)
