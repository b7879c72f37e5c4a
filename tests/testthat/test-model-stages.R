staged <- seir_with(
  initial = list(S = 4978, E = 10, I = 12, R = 0),
  stages = c(E = 2, I = 3),
  flows = list(
    infection = pal_flow("S", "E", rate = ~ beta * I / N),
    onset = pal_flow("E", "I", rate = 0.3),
    recovery = pal_flow("I", "R", rate = 0.2),
    relapse = pal_flow("I", "S", rate = 0.05),
    death = pal_death(c("E", "I"), rate = 0.01)
  ),
  observe = list(
    cases = pal_incidence("onset", report = 0.4), ill = pal_prevalence("I", report = 0.1),
    deaths = pal_incidence("death")
  )
)
by_hand <- seir_with(
  initial = list(S = 4978, E1 = 5, E2 = 5, I1 = 4, I2 = 4, I3 = 4, R = 0),
  flows = list(
    infection = pal_flow("S", "E1", rate = ~ beta * (I1 + I2 + I3) / N),
    pal_flow("E1", "E2", rate = 0.6),
    onset = pal_flow("E2", "I1", rate = 0.6),
    pal_flow(c("I1", "I2"), c("I2", "I3"), rate = 0.75),
    recovery = pal_flow("I3", "R", rate = 0.6),
    relapse = pal_flow("I3", "S", rate = 0.15),
    death = pal_death(c("E1", "E2", "I1", "I2", "I3"), rate = 0.01)
  ),
  observe = list(
    cases = pal_incidence("onset", report = 0.4),
    ill = pal_prevalence(c("I1", "I2", "I3"), report = 0.1), deaths = pal_incidence("death")
  )
)
outbreak <- simulate(by_hand, seed = 1, times = 1:40)
counts <- outbreak[c("time", "cases", "ill", "deaths")]
infectious <- function(table) table$I1 + table$I2 + table$I3

test_that("stages are the compartments written out, in every likelihood", {
  for (method in c("pal", "moments", "ode", "lna")) {
    expect_equal(
      pal_loglik(staged, counts, method = method), pal_loglik(by_hand, counts, method = method),
      tolerance = 1e-8
    )
  }
  expect_equal(pal_limit(staged, 1:40)$I, infectious(pal_limit(by_hand, 1:40)))
  expect_equal(
    pal_r0(staged, c("E", "I"))$r0, pal_r0(by_hand, c("E1", "E2", "I1", "I2", "I3"))$r0
  )
})

test_that("results show a compartment's sum, and never its stages", {
  simulated <- simulate(staged, seed = 1, times = 1:20)
  expect_named(simulated, c("sim", "time", "S", "E", "I", "R", "cases", "ill", "deaths"))
  expect_equal(
    rowSums(simulated[c("S", "E", "I", "R")]), 5000 - cumsum(simulated$deaths), ignore_attr = TRUE
  )
  for (method in c("pal", "moments", "ode")) {
    mean_of <- function(model) {
      table <- as.data.frame(pal_filter(model, counts, method = method))
      split(table$mean, table$name)
    }
    # A guard may hold back a stage and not its sum.
    expect_equal(mean_of(staged)$I, infectious(mean_of(by_hand)), tolerance = 1e-3)
  }
  filtered <- pal_pfilter(staged, counts, seed = 1, particles = 200, trajectories = 2)
  for (table in list(as.data.frame(filtered), summary(pal_smooth(filtered, 20, seed = 1)))) {
    expect_setequal(table$name[table$type == "compartment"], c("S", "E", "I", "R"))
  }
  expect_identical(dim(pal_r0(staged, c("E", "I"))$matrix), c(2L, 2L))
  flows <- as.data.frame(staged)
  expect_identical(flows$name, c("infection", "onset", "recovery", "relapse", "death", "death"))
  expect_identical(flows$formula[[2]], "0.3")
  expect_identical(plot(staged)$data$label, c("S", "E", "I", "R"))
  expect_output(print(staged), "S, E \\(2 stages\\), I \\(3 stages\\), R")
})

test_that("a stay keeps its mean, and becomes Erlang", {
  model <- pal_model(
    list(A = 1e6, B = 0), list(out = pal_flow("A", "B", prob = 0.1)),
    list(y = pal_incidence("out")), list(),
    stages = c(A = 4)
  )
  from_stage <- vapply(1:4, function(left) dnbinom(1:60 - left, left, 0.4), numeric(60))
  expect_equal(pal_limit(model, 1:60)$y / 1e6, rowMeans(from_stage))
})

test_that("the stages share the start without losing anyone", {
  for (stages in 2:5) {
    model <- pal_model(
      list(A = ~n, B = 0), list(out = pal_flow("A", "B", prob = 0.1)),
      list(y = pal_incidence("out")), list(n = 7),
      stages = c(A = stages)
    )
    start <- function(n) simulate(model, seed = 1, times = 0:1, params = list(n = n))$A[[1]]
    expect_identical(vapply(c(1:7, 2.4, 2.6), start, 0), c(1:7, 2, 3))
    expect_equal(summary(model)$initial$A, 7)
  }
})

test_that("moves across strata and counts act on every stage", {
  model <- pal_model(
    list(A = c(600, 0), B = 0), strata = c("x", "y"), stages = c(A = 3),
    flows = list(
      out = pal_flow("A", "B", prob = 0.1), away = pal_flow("A", "A", count = 30, move = c(x = "y"))
    ),
    observe = list(moved = pal_incidence("away")), params = list()
  )
  limit <- pal_limit(model, 1:4)
  expect_equal(limit$moved[limit$stratum == "x"], rep(30, 4))
  expect_gt(limit$B[[8]], 0)
})

test_that("a flow of a count takes that many, or all who are there", {
  model <- pal_model(
    list(S = 100, V = 0, R = 0),
    list(dose = pal_flow("S", "V", count = ~doses), other = pal_flow("S", "R", rate = 0)),
    list(given = pal_incidence("dose")), list(doses = 30)
  )
  counts <- simulate(model, seed = 1, times = 1:5)
  expect_identical(counts$given, c(30, 30, 30, 10, 0))
  expect_equal(pal_limit(model, 1:5)$given, counts$given)
  expect_identical(pal_pfilter(model, counts, seed = 1)$loglik, 0)
  halves <- simulate(model, 4000, seed = 1, times = 1, params = list(doses = 2.25))$given
  expect_setequal(halves, 2:3)
  expect_lt(abs(mean(halves) - 2.25), 4 * sqrt(0.25 * 0.75 / 4000))
  expect_error(pal_loglik(model, counts, method = "ode"), "or a count")
})

test_that("bad stages are refused", {
  expect_error(seir_with(stages = c(X = 2)), "no compartment \"X\"")
  expect_error(seir_with(stages = c(E = 1.5)), "whole numbers named by compartment")
  expect_error(seir_with(stages = 2), "whole numbers named by compartment")
  expect_error(seir_with(stages = c(R = 2)), "No flow ends a stay")
  expect_error(seir_with(stages = c(E = 1e6)), class = "epipal_limit")
  flows <- list(onset = pal_flow("E", "I", prob = 0.6))
  expect_error(seir_with(stages = c(E = 2), flows = flows), "too short for 2 stages")
})
