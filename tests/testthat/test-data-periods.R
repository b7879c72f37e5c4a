ends_of <- function(..., options = list()) {
  x <- data.frame(..., check.names = FALSE)
  x$cases <- seq_len(nrow(x))
  format(rlang::exec(pal_data, x, !!!options)$times)
}

test_that("months and quarters end on their last days, however they are written", {
  months <- c("2019-12-31", "2020-01-31", "2020-02-29")
  spellings <- list(
    c("2019-12", "2020-01", "2020-02"), c("Dec 2019", "Jan 2020", "February 2020"),
    c("12/2019", "1/2020", "2/2020"), c("2019M12", "2020M01", "2020M02"), c(201912, 202001, 202002)
  )
  for (spelling in spellings) expect_equal(ends_of(month = spelling), months)
  expect_equal(ends_of(Year = c(2019, 2020, 2020), Month = c(12, 1, 2)), months)
  expect_equal(ends_of(year = 2020, month = c("Jan", "Feb")), months[-1])
  quarters <- c("2019-12-31", "2020-03-31")
  expect_equal(ends_of(date = c("2019-Q4", "2020Q1")), quarters)
  expect_equal(ends_of(quarter = c("Q4 2019", "Q1 2020")), quarters)
  expect_equal(ends_of(YEAR = 2019:2020, QUARTER = c("Q4", "Q1")), quarters)
  expect_refusal(ends_of(date = c("2019-12", "2019-13")), "row 2")
  expect_refusal(ends_of(date = c("2019-W01", "2019-W02", "2019-03")), "row 3")
})

test_that("every week of forty years is where its definition puts it", {
  sundays <- as.Date("1990-01-07") + 7 * 0:2086
  expect_equal(ends_of(week = format(sundays, "%G-W%V")), format(sundays))
  # An MMWR week has the year of its Wednesday, and is numbered by that year's Wednesdays.
  year <- format(sundays + 3, "%Y")
  week <- stats::ave(seq_along(year), year, FUN = seq_along) + (year == "1990")
  expect_equal(ends_of(year = year, week = week), format(sundays + 6))
})

test_that("the system of weeks comes from the argument, the name, or the weeks themselves", {
  expect_equal(ends_of(YEAR = 2019, WEEK = 1), "2019-01-06")
  expect_equal(ends_of(YEAR = 2019, WEEK = 1, options = list(weeks = "mmwr")), "2019-01-05")
  expect_equal(ends_of(MMWR_YEAR = 2019, MMWR_WEEK = 1), "2019-01-05")
  expect_equal(ends_of(epiweek = 201901), "2019-01-05")
  expect_equal(ends_of(YEAR = 2021, ISO_YEAR = 2020, ISO_WEEK = 53), "2021-01-03")
  expect_equal(ends_of(YEAR = 2014:2015, WEEK = c(53, 1)), c("2015-01-03", "2015-01-10"))
  expect_equal(ends_of(YEAR = 2015:2016, WEEK = c(52, 1)), c("2016-01-02", "2016-01-09"))
  expect_refusal(ends_of(ISO_YEAR = 2014, ISO_WEEK = 52:53), "row 2.*week 53")
  expect_refusal(ends_of(week = 1, options = list(weeks = "cdc")), "`weeks` must be one of")
})

test_that("a season without its years is refused, and a study's weeks stay numbers", {
  season <- c(40:52, 1:39)
  expect_refusal(ends_of(week = season), "start again in row 14")
  expect_refusal(ends_of(epiweek = rev(season)), "start again")
  expect_refusal(ends_of(year = 2018, week = season), "own year")
  expect_refusal(ends_of(month = c(10:12, 1:9)), "months start again")
  expect_refusal(ends_of(week = rep(season, each = 2), stratum = c("a", "b")), "start again")
  expect_equal(ends_of(year = c(2019, 2020), week = 5:6), c("5", "6"))
  expect_equal(ends_of(year = 2019, week = 1:2, options = list(t0 = 0)), c("1", "2"))
})

test_that("days of the year that start again are dates", {
  expect_equal(ends_of(year = 2020:2021, day = c(366, 1)), c("2020-12-31", "2021-01-01"))
  expect_equal(ends_of(year = 2020, day = 1:2), c("1", "2"))
  expect_refusal(ends_of(year = 2021:2022, day = c(366, 1)), "row 1")
})

test_that("a date is the end of its period, unless the argument or the name says the start", {
  mondays <- as.Date("2020-03-02") + c(0, 7, 14)
  expect_equal(ends_of(week_ending = mondays), format(mondays))
  expect_equal(ends_of(week_start = mondays), format(mondays + 6))
  expect_equal(ends_of(`Week commencing` = mondays[1]), "2020-03-08")
  expect_equal(ends_of(week_start = mondays, options = list(label = "end")), format(mondays))
  start <- list(label = "start")
  expect_equal(ends_of(date = as.POSIXct(mondays), options = start), format(mondays + 6))
  firsts <- as.Date(c("2020-01-01", "2020-02-01", "2020-03-01"))
  expect_equal(ends_of(date = firsts, options = start), format(firsts + c(30, 28, 30)))
  uneven <- pal_data(data.frame(date = firsts[1] + c(0, 3, 10, 17), cases = 1), label = "start")
  expect_equal(c(uneven$t0, uneven$times), firsts[1] + c(-1, 2, 9, 16, 23))
  expect_refusal(ends_of(day = 1:3, options = start), "`label` is for dates")
})

test_that("a week with no row is not observed", {
  data <- pal_data(data.frame(week = c("2020-W01", "2020-W03"), cases = 1:2))
  expect_equal(c(data$counts$cases), c(1, NA, 2))
})

test_that("a t0 on a period's first day is its beginning, and a label is its end", {
  start <- function(t0) format(pal_data(data.frame(week = "2020-W02", cases = 1), t0 = t0)$t0)
  for (t0 in c("2020-01-06", "2020-01-05", "2020-W01")) expect_equal(start(t0), "2020-01-05")
  expect_equal(start("2020-01-01"), "2020-01-01")
})

test_that("printing says what the first row covers", {
  withr::local_locale(LC_TIME = "C")
  shown <- function(...) print(pal_data(data.frame(..., cases = 1)))
  expect_output(shown(epiweek = 202010), "covers Sun 2020-03-01 to Sat 2020-03-07 .MMWR")
  expect_output(shown(month = "2019-02"), "covers Fri 2019-02-01 to Thu 2019-02-28")
  expect_output(shown(date = as.Date("2020-03-08") + 0:1), "covers Sun 2020-03-08\n")
  expect_output(shown(time = c(7, 14)), "covers 0 to 7")
})

test_that("a bulletin whose hour moves has a row for each day", {
  days <- as.Date("2020-03-08") + 0:5
  stamps <- paste(days, rep(c("18:00", "17:00"), each = 3))
  for (x in list(stamps, as.POSIXct(stamps, "Asia/Tokyo"), paste0(stamps, "-08:00"))) {
    expect_equal(ends_of(date = x), format(days))
  }
  hours <- function(x) pal_data(data.frame(date = x, cases = 1))$times
  expect_s3_class(hours(as.POSIXct(stamps[[1]], "UTC") + 3600 * 25 * 0:3), "POSIXct")
  expect_s3_class(hours(c(stamps, "2020-03-13 19:00")), "POSIXct")
})
