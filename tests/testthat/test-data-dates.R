times_of <- function(times, ..., name = "date") {
  pal_data(stats::setNames(list(times, seq_along(times)), c(name, "cases")), ...)$times
}

test_that("dates are read however they are spelt", {
  withr::local_locale(LC_TIME = "C")
  withr::local_seed(1)
  dates <- sort(as.Date("1990-01-01") + sample(10000, 40))
  formats <- c(
    "%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%d %b %Y",
    "%B %d, %Y", "%d-%b-%y", "%d%b%Y", "%A, %d %B %Y", "%Y-%m-%dT00:00:00Z", "%m/%d/%Y 12:00 AM",
    "%Y-%m-%d 09:30", "%G-W%V-%u"
  )
  for (spelling in formats) expect_equal(times_of(format(dates, spelling)), dates, label = spelling)
  expect_equal(times_of(as.numeric(format(dates, "%Y%m%d"))), dates)
})

test_that("ISO weeks end on their Sundays, across a year of 53", {
  sundays <- as.Date("2020-12-20") + 7 * 0:5
  for (spelling in c("%G-W%V", "%GW%V", "%G-%V", "%G%V", "Week %V, %G", "%G w%V")) {
    expect_equal(times_of(format(sundays, spelling), name = "week"), sundays, label = spelling)
  }
  x <- data.frame(year = format(sundays, "%G"), week = format(sundays, "%V"), cases = 1)
  expect_equal(pal_data(x)$times, sundays)
  expect_refusal(times_of(c("2021-W52", "2021-W53")), "row 2, \"2021-W53\"")
})

test_that("days, weeks and months that start again are never sorted as plain numbers", {
  days <- data.frame(year = 2020, month = c(1, 1, 2), day = c(30, 31, 1), cases = 1)
  expect_equal(pal_data(days)$times, as.Date("2020-01-30") + 0:2)
  expect_refusal(pal_data(days[-1]), "year, month, day")
  months <- data.frame(year = c(2020, 2021), month = c(12, 1), cases = 1)
  expect_equal(pal_data(months, time = "month")$times, as.Date(c("2020-12-31", "2021-01-31")))
  expect_refusal(times_of(c(51, 52, 1, 2), name = "week"), "start again in row 3")
})

test_that("dates that read both ways take the regular reading, or need date_order", {
  weekly <- as.Date("2020-02-01") + c(0, 7)
  daily <- as.Date("2020-02-01") + 0:4
  expect_message(found <- times_of(format(daily, "%d/%m/%Y")), "date_order")
  expect_equal(found, daily)
  expect_equal(suppressMessages(times_of(format(daily, "%m/%d/%Y"))), daily)
  expect_equal(suppressMessages(times_of(format(daily, "%y/%m/%d"))), daily)
  expect_refusal(times_of(format(weekly, "%d/%m/%Y")), "ambiguous.*date_order")
  expect_refusal(times_of(c("01/02/2020", "03/02/2020", "04/05/2020")), "date_order")
  expect_equal(times_of(format(weekly, "%d/%m/%Y"), date_order = "dmy"), weekly)
})

test_that("a time that cannot be read is refused with its row", {
  expect_refusal(times_of(c("2021-02-28", "2021-02-30")), "row 2, \"2021-02-30\"")
  expect_refusal(times_of(c("13/01/2020", "14/01/2020", "01/15/2020")), "row 3")
  expect_refusal(times_of(c("1", "2", "three")), "row 3")
  expect_refusal(times_of(c("2020-01-01", NA)), "row 2")
  expect_refusal(times_of(c(1, NA)), "row 2")
  expect_refusal(times_of(c(NA, NA)), "row 1")
  expect_refusal(times_of(as.difftime(1:2, units = "days")), "difftime")
})

test_that("clock times a day apart are dates, across a clock change", {
  dates <- as.Date("2021-03-26") + 0:4
  midnights <- as.POSIXct(format(dates), "Europe/London")
  expect_equal(times_of(midnights), dates)
  expect_equal(times_of(midnights[1] + 86400 * 0:4), dates)
  expect_equal(times_of(as.POSIXlt(midnights)), dates)
  expect_equal(times_of(format(midnights, "%Y-%m-%dT%H:%M:%S%z")), dates)
})
