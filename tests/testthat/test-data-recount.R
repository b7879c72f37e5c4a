counts_of <- function(x, ...) c(pal_data(x, ...)$counts$cases)

test_that("running totals become new counts, by column and by stratum", {
  x <- data.frame(day = 3:1, cases = c(9, 4, 1), beds = c(2, 5, 3))
  data <- pal_data(x, cumulative = "cases")
  expect_equal(data$counts, list(cases = matrix(c(1, 3, 5)), beds = matrix(c(3, 5, 2))))
  long <- data.frame(day = rep(1:3, 2), stratum = rep(1:2, each = 3), cases = c(1, 4, 9, 0, NA, 7))
  data <- pal_data(long, cumulative = TRUE)
  expect_equal(data$counts$cases, cbind(c(1, 3, 5), c(0, NA, 7)))
  model <- outline_model(cases = outline_stream(), strata = c("1", "2"))
  expect_equal(build_schedule(model, data)$opens, cbind(0:2, c(0, NA, 1)))
  expect_equal(counts_of(long[-5, ], cumulative = TRUE, absent = 0), c(1, 3, 5, 0, 0, 7))
  expect_refusal(pal_data(x, cumulative = TRUE), "\"beds\".*row 1 it falls from 5 to 2.*cummin")
  expect_refusal(pal_data(x, cumulative = "case"), "Did you mean")
  expect_refusal(pal_data(x, cumulative = 1), "TRUE, FALSE or names")
  late <- data.frame(day = 1:5, cases = 5000 + 10 * 1:5)
  expect_warning(pal_data(late, cumulative = TRUE), "first total", class = "epipal_ambiguous")
})

test_that("absent = 0 gives the full table, for each kind of time", {
  full <- c(2, 0, 0, 1, 0, 3)
  firsts <- seq(as.Date("2020-01-01"), by = "month", length.out = 6)
  kinds <- list(
    1:6 + 0, 1:6 / 10, firsts[1] + 0:5, firsts[1] + 7 * 0:5, firsts - 1, format(firsts, "%Y-%m"),
    sprintf("2020-W%02d", 1:6), as.POSIXct("2020-01-01", "UTC") + 3600 * 1:6
  )
  for (time in kinds) {
    x <- data.frame(time, cases = full)
    whole <- as.data.frame(pal_data(x))
    expect_equal(as.data.frame(pal_data(x[full > 0, ], absent = 0)), whole)
  }
  x <- data.frame(day = c(3, 4, 4), stratum = c("a", "a", "b"), cases = c(1, NA, 2))
  expect_equal(counts_of(x, absent = 0, t0 = 0), c(0, 0, 1, NA, 0, 0, 0, 2))
  expect_refusal(pal_data(data.frame(time = c(1, 2, pi), cases = 1), absent = 0), "equal steps")
  expect_refusal(pal_data(x, absent = 1), "`absent` must be NA or 0")
  expect_refusal(pal_data(pal_data(x), absent = 0), "cannot be changed")
})

test_that("a backlog's weekends may be NA or 0, and other columns keep their days", {
  days <- as.Date("2022-03-07") + 0:14
  open <- format(days, "%u") < "6"
  model <- outline_model(cases = outline_stream(), deaths = outline_stream())
  for (blank in c(NA, 0)) {
    x <- data.frame(date = days, cases = ifelse(open, 5, blank), deaths = 1)
    data <- suppressMessages(pal_data(x, backlog = "cases"))
    schedule <- build_schedule(model, data)
    expect_equal(schedule$steps - schedule$opens, cbind(c(1, rep(c(1, 1, 1, 1, NA, NA, 3), 2)), 1))
  }
  expect_message(pal_data(x, backlog = TRUE), "always 0")
})
