# Block PALSMC on many strata, and how costs grow.

bench_measles <- function() {
  model <- measles_model("A")
  data <- measles_data()
  cities <- measles_cities$city
  by_city <- function(column) {
    matrix(as.numeric(measles_uk[[column]][order(match(measles_uk$stratum, cities))]), ncol = 40)
  }
  cases <- by_city("cases")
  births <- by_city("births")
  plain <- function() {
    baselines()$plain_measles_smc(
      coef(model), cases, by_city("population"), births, measles_gravity(cities),
      colSums(cases) / colSums(births / 26), 5000, 1
    )
  }
  ours <- function() pal_smc(model, data, particles = 5000, blocks = "strata", threads = 2)$loglik
  baselines()
  theirs <- elapsed(expected <- plain())
  seconds <- stats::median(replicate(3, elapsed(ours())))
  detail <- sprintf("%s; log-likelihoods %.0f and %.0f", versus(theirs, seconds), expected, ours())
  report(
    "Measles, 5,000 particles: plain C++ / ours on two threads", theirs / seconds, detail,
    at_least = 12
  )
  used <- measured_in_new_process(
    c(source_study("measles-models.R"), "model <- measles_model(); data <- measles_data()"),
    "pal_smc(model, data, particles = 5000, blocks = 'strata', threads = 2)"
  )
  report("  megabytes beyond R's own", used[["memory"]], "", at_most = 300)
}

# The least seconds of three runs of `work`, and the peak megabytes that one adds to `set_up`.
measured_in_new_process <- function(set_up, work) {
  start <- c("library(epipal); options(epipal.threads = 1)", set_up)
  time <- in_new_process(start, sprintf("cat(min(replicate(3, system.time(%s)[[3]])))", work))
  # Otherwise small work would reuse the memory that the set-up freed, and seem to need none.
  withr::local_envvar(MALLOC_MMAP_THRESHOLD_ = 16384, MALLOC_TRIM_THRESHOLD_ = 16384)
  memory <- in_new_process(
    start, memory_reader,
    "invisible(gc()); cat(5, file = '/proc/self/clear_refs'); before <- memory('VmRSS')",
    sprintf("invisible(%s); cat(memory('VmHWM') - before)", work)
  )
  c(time = time, memory = memory)
}

uncoupled_towns <- function(n) {
  pal_model(
    strata = paste("town", seq_len(n)), dt = 3.5, params = list(beta = 5.6, sigma = 0.1),
    initial = list(S = 35000, E = 140, I = 430),
    latent = list(xi = pal_latent(~ gamma(20, 20)), q = pal_latent(~ normal(0.5, sigma))),
    flows = list(
      infection = pal_flow("S", "E", rate = ~ beta * xi * (I + 1) / 1e6),
      onset = pal_flow("E", "I", rate = 0.85),
      recovery = pal_death("I", rate = 0.285), births = pal_birth("S", 50)
    ),
    observe = list(cases = pal_incidence("recovery", ~q))
  )
}

report_growth <- function(what, small, large, at_most) {
  report_ratio(paste0(what, ": time"), large[["time"]], small[["time"]], at_most = at_most)
  detail <- sprintf("%.1f MB and %.1f MB", large[["memory"]], small[["memory"]])
  report(paste0(what, ": memory"), (large / small)[["memory"]], detail, at_most = at_most)
}

bench_scaling <- function() {
  measure <- function(model, times, work) {
    file <- tempfile(fileext = ".rds")
    on.exit(unlink(file))
    columns <- c("time", "stratum", "cases")
    saveRDS(
      list(model = model, data = pal_data(simulate(model, seed = 1, times = times)[columns])), file
    )
    measured_in_new_process(
      sprintf("invisible(list2env(readRDS(%s), globalenv()))", deparse(file)), work
    )
  }
  towns <- lapply(c(40, 400), function(n) {
    measure(uncoupled_towns(n), 14 * 1:416, "pal_smc(model, data, blocks = 'strata')")
  })
  report_growth("400 / 40 uncoupled strata", towns[[1]], towns[[2]], 12)
  weeks <- lapply(
    c(416, 4160), function(n) measure(rotavirus_model(), seq_len(n), "pal_smc(model, data)")
  )
  report_growth("4,160 / 416 weeks of rotavirus", weeks[[1]], weeks[[2]], 11)
}

# spatPomp's own model differs: it moves whole people in steps of 2 days, with gamma noise in each
# step and normal reports, over 391 fortnights. The ratio is of seconds for each fortnight.
bench_spatpomp <- function() {
  peer <- spatPomp::measles(U = 40)
  pomp::coef(peer) <- c(
    alpha = 1, iota = 0, R0 = 30, cohort = 0, amplitude = 0.5, gamma = 52, sigma = 52, mu = 0.02,
    sigmaSE = 0.15, rho = 0.5, psi = 0.15, g = 400, S_0 = 0.032, E_0 = 0.00005, I_0 = 0.00004
  )
  theirs <- elapsed(spatPomp::bpfilter(peer, Np = 500, block_size = 1)) / length(pomp::time(peer))
  model <- measles_model("A")
  data <- measles_data()
  ours <- min(replicate(3, elapsed(pal_smc(model, data, particles = 500, blocks = "strata")))) / 416
  report_ratio("Measles, 500 particles, each fortnight: bpfilter / ours", theirs, ours)
}
