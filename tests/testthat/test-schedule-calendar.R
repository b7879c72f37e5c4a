limit_of <- function(model, times, ...) round(pal_limit(model, times, ...)$cases)
weeks <- function(numbers, year = 2020) sprintf("%d-W%02d", year, numbers)

test_that("a covariate acts in its own week, in every form and unit", {
  on <- c(0, 0, 0, 1, 0, 0)
  mondays <- as.Date("2020-02-10") + 7 * 0:5
  tables <- list(
    data.frame(week = weeks(7:12), on), data.frame(YEAR = 2020, WEEK = 7:12, on),
    data.frame(date = mondays, on), data.frame(week_ending = mondays + 6, on),
    data.frame(date = as.POSIXct(format(mondays), "Europe/Paris"), on)
  )
  for (table in tables) {
    daily <- steady_model(~ r * on, covariates = table)
    weekly <- steady_model(~ 7 * r * on, covariates = table, time_unit = "week")
    for (times in list(weeks(9:12), mondays[3:6] + 6)) {
      expect_equal(limit_of(daily, times), c(0, 700, 0, 0))
      expect_equal(limit_of(weekly, times), c(0, 700, 0, 0))
    }
  }
})

test_that("a covariate's weeks are the data's weeks of the same number", {
  model <- steady_model(~ r * on, covariates = data.frame(week = weeks(1:4, 2015), on = 1:4))
  data <- data.frame(MMWR_YEAR = 2015, MMWR_WEEK = 1:3, cases = 1)
  expect_equal(build_schedule(model, data)$covariates$on[1:21], rep(1:3, each = 7))
  model <- steady_model(~ r * on, covariates = data.frame(epiweek = 201452, on = 1))
  expect_warning(build_schedule(model, data.frame(week = weeks(2, 2015), cases = 1)), "`weeks`")
})

test_that("months have their own lengths and their own covariates", {
  months <- sprintf("2019-%02d", 2:5)
  ends <- as.Date(c("2019-02-28", "2019-03-31", "2019-04-30", "2019-05-31"))
  for (times in list(months, ends)) {
    expect_equal(limit_of(steady_model(), times), c(2800, 3100, 3000, 3100))
    data <- data.frame(date = times, cases = 1)
    expect_equal(expect_silent(window_lengths(steady_model(), data)), c(28, 31, 30, 31))
    expect_equal(diff(extend_schedule(steady_model(), data, 3)$steps)[4:6], c(30, 31, 31))
  }
  expect_equal(limit_of(steady_model(), c("2020-Q1", "2020-Q2", "2020-Q3")), c(9100, 9100, 9200))
  table <- data.frame(month = months, on = c(0, 1, 0, 2))
  expect_equal(limit_of(steady_model(~ r * on, covariates = table), months), c(0, 3100, 0, 6200))
  monthly <- steady_model(~ r * on, covariates = table, time_unit = "month")
  expect_equal(limit_of(monthly, months), c(0, 100, 0, 200))
})

test_that("a period counts itself alone, after a gap or an early start", {
  model <- steady_model()
  expect_equal(limit_of(model, weeks(c(9, 12)), t0 = "2020-01-01"), c(700, 700))
  data <- pal_data(data.frame(week = weeks(9:10), cases = c(690, 720)), t0 = "2020-02-01")
  expect_equal(pal_loglik(model, data), sum(stats::dpois(c(690, 720), 700, TRUE)), tolerance = 1e-5)
  later <- extend_schedule(model, data, times = weeks(14))
  expect_equal(later$steps[[3]] - later$opens[[3]], 7)
})

test_that("a dated covariate acts on its own day, on incidence, prevalence and forecasts", {
  days <- as.Date("2021-03-03") + 0:7
  weekend <- data.frame(date = days, weekend = format(days, "%u") >= "6")
  expected <- ifelse(weekend$weekend, 30, 100)
  model <- steady_model(report = ~ 1 - 0.7 * weekend, covariates = weekend)
  expect_equal(limit_of(model, days), expected)
  halves <- steady_model(report = ~ 1 - 0.7 * weekend, covariates = weekend, dt = 0.5)
  expect_equal(limit_of(halves, days), expected)
  census <- function(rate) {
    pal_model(
      list(A = 100, B = 0), list(event = pal_flow("A", "B", rate = rate)),
      list(cases = pal_prevalence("A", report = ~ 1 - 0.7 * weekend)), list(r = 1e-9),
      covariates = weekend
    )
  }
  expect_equal(limit_of(census(~r), days), expected)
  expect_warning(limit_of(census(~ r * weekend), days), "copy", class = "epipal_ambiguous")

  holiday <- data.frame(date = days[8] + 1:3, weekend = c(0, 1, 0))
  ahead <- extend_schedule(model, data.frame(date = days, cases = 1), 3, covariates = holiday)
  expect_equal(ahead$covariates$weekend[ahead$steps[ahead$future]], c(0, 1, 0))
})

test_that("a forecast reads later weeks as the data's were read", {
  data <- pal_data(data.frame(week = weeks(1:2), cases = 700), weeks = "mmwr")
  forecast <- predict(
    pal_filter(steady_model(), data),
    times = weeks(3), observed = data.frame(week = weeks(3), cases = 690), draws = 5, seed = 1
  )
  expect_equal(unique(forecast$time), as.Date("2020-01-18"))
  expect_equal(unique(forecast$observed), 690)
  fit <- pal_fit(steady_model(), data, starts = 1, seed = 1)
  expect_equal(simulate(fit, seed = 1, times = weeks(1:2))$time, data$times)
})

test_that("a backlog has the likelihood of the sums", {
  data <- pal_data(data.frame(day = 1:7, cases = c(NA, 190, 95, NA, NA, 310, 99)), backlog = TRUE)
  exact <- sum(stats::dpois(c(190, 95, 310, 99), c(200, 100, 300, 100), TRUE))
  expect_equal(expect_silent(pal_loglik(steady_model(), data)), exact, tolerance = 1e-5)
  filtered <- pal_smc(steady_model(), data, particles = 4, seed = 1)
  expect_equal(filtered$loglik, exact, tolerance = 1e-5)
  skip_if_not_installed("pomp")
  expect_refusal(pal_as_pomp(steady_model(), data), "windows are set by the data")
})
