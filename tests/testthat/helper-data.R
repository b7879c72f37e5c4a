# The fields of a model that a schedule depends on.
outline_model <- function(..., strata = NULL, dt = 1, time_unit = "day", covariates = NULL,
                          notation = "flows") {
  list(
    streams = list(...), strata = strata, dt = dt, time_unit = time_unit, notation = notation,
    covariates = covariate_table(covariates, strata), compartments = c("S", "I", "R")
  )
}

outline_stream <- function(type = "incidence", window = NA_real_, pool = FALSE) {
  list(type = type, window = window, pool = pool, dist = "binomial")
}
