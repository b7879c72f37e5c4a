# A model of ordinary size, for the benchmarks: 16 age groups, 8 compartments and three streams.

ages_model <- function(groups = 16) {
  # Fixed, irregular contacts, as no real matrix ships with the package.
  contacts <- matrix((seq_len(groups^2)^2 * 0.618034) %% 1, groups)
  known <- list(
    contacts = contacts / rowSums(contacts), severe = seq(0.002, 0.1, length.out = groups)
  )
  ages_seihr(paste("age", seq_len(groups)), known)
}

ages_seihr <- function(strata, known) {
  flow <- epipal::pal_flow
  epipal::pal_model(
    strata = strata, dt = 1 / 4,
    initial = list(S = 499980, E1 = 10, E2 = 0, I1 = 10, I2 = 0, H = 0, R = 0, D = 0),
    define = list(exposure = ~ known$contacts %*% (I1 + I2) / 5e5),
    flows = list(
      infection = flow("S", "E1", rate = ~ beta * ifelse(t > 50, effect, 1) * exposure),
      incubation = flow("E1", "E2", rate = 0.6),
      onset = flow("E2", "I1", rate = 0.6),
      illness = flow("I1", "I2", rate = ~ 2 * gamma),
      admission = flow("I2", "H", rate = ~ 2 * gamma * known$severe),
      recovery = flow("I2", "R", rate = ~ 2 * gamma * (1 - known$severe)),
      death = flow("H", "D", rate = ~mu),
      discharge = flow("H", "R", rate = 0.1)
    ),
    observe = list(
      cases = epipal::pal_incidence("onset", report = ~q, dist = "negbin", size = ~k),
      admissions = epipal::pal_incidence("admission", report = 0.95),
      deaths = epipal::pal_incidence("death", report = 0.9)
    ),
    params = list(beta = 0.45, effect = 0.6, gamma = 0.25, mu = 0.02, q = 0.3, k = 20)
  )
}

ages_counts <- function(model, times = 7 * 1:52) {
  stats::simulate(model, seed = 1, times = times)[c("time", "stratum", names(model$streams))]
}
