# Saves models, data and fits that lie on the calendar, with their numbers, as format 1 had them.
# It needs epipal 0.1.0. Run from the package's root.

library(epipal)
stopifnot(packageVersion("epipal") == "0.1.0")

steady <- function(covariates, ...) {
  pal_model(
    list(A = 1e9, B = 0), list(event = pal_flow("A", "B", rate = ~ r * x)),
    list(cases = pal_incidence("event", window = Inf)), list(r = 1e-6),
    covariates = covariates, ...
  )
}

new_case <- function(model, times, ahead) {
  counts <- round(pal_limit(model, times)$cases)
  data <- pal_data(data.frame(date = times, cases = counts + seq_along(counts)))
  fit <- pal_fit(model, data, starts = 1, seed = 1)
  list(
    model = model, data = data, loglik = pal_loglik(model, data), fit = fit, fitted = fitted(fit),
    ahead = ahead, forecast = do.call(predict, c(list(fit, seed = 1, draws = 20), ahead))
  )
}

days <- as.Date("2021-03-01") + 0:13
weeks <- sprintf("2020-W%02d", 7:14)
month_ends <- seq(as.Date("2019-03-01"), by = "month", length.out = 6) - 1
constant <- steady(data.frame(time = 0, x = 1))
cases <- list(
  days = new_case(
    steady(data.frame(date = days, x = c(1, 0.4))), days[2:10],
    list(horizon = 4, covariates = data.frame(date = days[11:13], x = c(3, 1, 2)))
  ),
  weeks = new_case(
    steady(data.frame(week = weeks, x = c(1, 0.4))), weeks[2:6],
    list(times = weeks[7:8], observed = data.frame(week = weeks[7:8], cases = 1:2))
  ),
  months = new_case(constant, sprintf("2019-%02d", 3:7), list(horizon = 2)),
  month_ends = new_case(constant, month_ends, list(horizon = 2))
)

sir <- readRDS("tests/testthat/fixtures/format-1/model.rds")
mcmc <- list(
  table = transform(boarding_school, warmth = day / 3, total = cumsum(in_bed)),
  priors = list(beta = ~ normal(0, 1), gamma = ~ normal(0, 1), q = ~ normal(0.5, 0.5))
)
path <- tempfile()
mcmc$draws <- suppressWarnings(pal_mcmc(
  sir, mcmc$table, mcmc$priors,
  iterations = 20, warmup = 100, chains = 1, seed = 1, threads = 1, checkpoint = path
))$draws
mcmc$checkpoint <- readRDS(path)

saveRDS(
  list(cases = cases, mcmc = mcmc), "tests/testthat/fixtures/calendars-format-1.rds",
  compress = "xz"
)
