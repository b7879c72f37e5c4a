axes <- list(age = c("0-4", "5-14", "15+"), region = c("north", "south"))
contacts <- matrix(c(3, 1, 1, 1, 4, 2, 1, 2, 3), 3) / 6
ages <- c("0-4" = "child", "5-14" = "child", "15+" = "adult")
crossed_with <- function(...) {
  seir_with(
    strata = axes, initial = list(S = ~ along(c(1000, 2000, 4000), "age"), E = 5, I = 5, R = 0),
    flows = list(
      infection = pal_flow("S", "E", rate = ~ along(beta, "region") *
        mix(contacts, I / N + 0.1 * total(I, over = "region") / 5000, "age")),
      onset = pal_flow("E", "I", rate = 0.3), recovery = pal_flow("I", "R", rate = 0.25),
      travel = pal_flow("S", "S", rate = 0.01, move = list(region = c(north = "south")))
    ),
    params = list(beta = c(south = 0.5, north = 0.6)), ...
  )
}
crossed <- crossed_with()
grouped <- crossed_with(observe = list(
  cases = pal_incidence("onset", 0.4, by = list("region", age = ages)),
  ill = pal_prevalence("I", 0.1, by = "region", dist = "negbin", size = c(south = 20, north = 5)),
  total = pal_incidence("recovery", 0.2, pool = TRUE)
))

test_that("crossed strata are the same model flattened by hand", {
  labels <- c(outer(axes$age, axes$region, paste, sep = ":"))
  within <- diag(2) %x% contacts
  across <- matrix(1, 2, 2) %x% diag(3)
  flat <- seir_with(
    strata = labels, initial = list(S = rep(c(1000, 2000, 4000), 2), E = 5, I = 5, R = 0),
    flows = list(
      infection = pal_flow("S", "E", rate = ~ rep(beta[2:1], each = 3) *
        within %*% (I / N + 0.1 * across %*% I / 5000)),
      onset = pal_flow("E", "I", rate = 0.3), recovery = pal_flow("I", "R", rate = 0.25),
      travel = pal_flow("S", "S", rate = 0.01, move = setNames(labels[4:6], labels[1:3]))
    ),
    params = list(beta = c(0.5, 0.6))
  )
  counts <- simulate(crossed, seed = 1, times = 1:25)
  expect_identical(names(counts)[3:5], c("stratum", "age", "region"))
  expect_identical(counts$age[1:6], rep(axes$age, 2))
  plain <- counts[c("time", "stratum", "cases")]
  shuffled <- counts[rev(seq_len(nrow(counts))), c("region", "time", "age", "cases")]
  for (method in c("pal", "moments")) {
    expected <- pal_loglik(flat, plain, method = method)
    expect_equal(pal_loglik(crossed, shuffled, method = method), expected)
    expect_equal(pal_loglik(crossed, suppressMessages(pal_data(counts)), method = method), expected)
  }
  expect_equal(
    by_moments(crossed, counts, blocks = "region"),
    by_moments(flat, plain, blocks = list(labels[1:3], labels[4:6]))
  )
})

test_that("a stream's groups sum its strata", {
  limit <- pal_limit(grouped, 1:10)
  each <- pal_limit(crossed, 1:10)
  expect_equal(limit$cases, ave(each$cases, each$time, each$region, ages[each$age], FUN = sum))
  expect_equal(limit$ill, 0.1 * ave(each$I, each$time, each$region, FUN = sum))
  counts <- simulate(grouped, seed = 1, times = 1:12)
  first <- pal_filter(grouped, counts[counts$time == 1, ], method = "ode")
  expect_identical(first$cells$stratum[1:6], c(
    "child:north", "adult:north", "child:south", "adult:south", "north", "south"
  ))
  expect_exact_filter(grouped, counts, by_moments(grouped, counts), slack = 1, particles = 5000)
})

test_that("a group's count may be on its own row, on its members' rows, or in its own column", {
  counts <- simulate(grouped, seed = 1, times = 1:12)
  expected <- pal_loglik(grouped, counts)
  rows <- function(keep, age, region, stream) {
    table <- data.frame(time = counts$time, age, region, cases = NA, ill = NA, total = NA)
    replace(table, stream, counts[stream])[keep, ]
  }
  own <- rbind(
    rows(counts$age != "0-4", unname(ages[counts$age]), counts$region, "cases"),
    rows(counts$age == "0-4", NA, counts$region, "ill"),
    rows(counts$stratum == "0-4:north", NA, NA, "total")
  )
  expect_equal(pal_loglik(grouped, own), expected)
  filtered <- pal_filter(grouped, own)
  wide <- data.frame(1:12, filtered$counts)
  names(wide) <- c(
    "time", sub("_NA", "", paste0(filtered$cells$stream, "_", filtered$cells$stratum))
  )
  expect_equal(pal_loglik(grouped, wide), expected)

  forecast <- predict(filtered, 2, seed = 1, draws = 20)
  expect_identical(unique(forecast$age[forecast$name == "cases"]), c("child", "adult"))
  expect_true(all(is.na(forecast$age[forecast$name == "ill"])))
  expect_s3_class(plot(forecast, strata = "north"), "ggplot")
  expect_true(all(c("age", "region") %in% names(summary(pal_smooth(filtered, 5, seed = 1)))))
  counts$ill[[1]] <- counts$ill[[1]] + 1
  expect_error(pal_loglik(grouped, counts), "one count for its strata")
})

test_that("plain strata take groups, and covariates take some of the axes", {
  model <- seir_with(strata = axes$age, observe = list(cases = pal_incidence("onset", by = ages)))
  counts <- data.frame(
    time = rep(1:2, 2), stratum = rep(c("adult", "child"), each = 2), cases = 1:4
  )
  expect_equal(pal_filter(model, counts)$counts, cbind(3:4, 1:2))
  sized <- seir_with(
    strata = axes, initial = list(S = ~people, E = 0, I = 0, R = 0),
    covariates = data.frame(time = 0, region = c("south", "north"), people = c(20, 10))
  )
  expect_equal(pal_limit(sized, 1)$S, rep(c(10, 20), each = 3))
})

test_that("the user's own functions win over along(), total() and mix()", {
  total <- function(x) 7
  model <- seir_with(strata = axes, initial = list(S = ~ total(1), E = 0, I = 0, R = 0))
  expect_equal(pal_limit(model, 1)$S, rep(7, 6))
})

test_that("unknown axes and incomplete groups are refused", {
  stream <- function(by) crossed_with(observe = list(cases = pal_incidence("onset", by = by)))
  rate <- function(formula) {
    seir_with(strata = axes, flows = list(onset = pal_flow("E", "I", formula)))
  }
  expect_error(stream("place"), "no axis \"place\"")
  expect_error(stream(list(age = ages[-1])), "puts \"0-4\" in no group")
  expect_error(stream(list(age = c(ages, old = "adult"))), "no age \"old\"")
  expect_error(stream(3), "`by` must be")
  expect_error(rate(~ total(I, over = "aeg")), "no axis \"aeg\"")
  expect_error(rate(~ along(1:2, "age")), "needs 3 values")
  expect_error(rate(~ mix(contacts, I, "region")), "matrix of 2 by 2")
  expect_error(rate(1:3), "along")
  expect_error(seir_with(strata = list(1:2)), "named list")
  counts <- simulate(grouped, seed = 1, times = 1:2)
  expect_error(by_moments(grouped, counts, blocks = "age"), "belongs to no one block")
  expect_error(by_moments(grouped, counts, blocks = "agee"), "no axis")
})
