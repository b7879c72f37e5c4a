test_that("a linear model's simulated means are its limit, with every kind of flow", {
  model <- pal_model(
    strata = c("young", "old"), dt = 0.5, initial = list(A = c(300, 50), B = 0, C = 20),
    covariates = data.frame(time = c(0, 2), boost = c(1, 3)), initial_draw = "poisson",
    latent = list(xi = pal_latent(~ gamma(4, 4), shared = TRUE), q = pal_latent(~ beta(2, 6))),
    flows = list(
      first = pal_flow("A", "B", rate = ~ a * boost), second = pal_flow("A", "C", rate = 0.1),
      ageing = pal_flow("C", "C", prob = 0.2, move = c(young = "old")),
      births = pal_birth("A", ~ 15 * xi), deaths = pal_death(c("A", "B"), rate = c(0.05, 0.2))
    ),
    observe = list(
      onsets = pal_incidence("first", ~q, background = 2),
      lost = pal_incidence("deaths", 0.7, pool = TRUE),
      seen = pal_prevalence(c("B", "C"), list(0.3, 0.6), dist = "negbin", size = 5)
    ),
    params = list(a = 0.15)
  )
  limit <- pal_limit(model, 1:4)
  draws <- simulate(model, 4000, seed = 1, times = 1:4)
  expect_named(
    draws, c("sim", "time", "stratum", "A", "B", "C", "onsets", "lost", "seen", "xi", "q")
  )
  for (column in names(limit)[-(1:2)]) {
    by_row <- matrix(draws[[column]], nrow(limit))
    for (row in c(1, 7, 8)) expect_mean(by_row[row, ], limit[[column]][[row]])
  }
})

test_that("each latent distribution is drawn, truncated where it is a probability", {
  latent <- list(
    a = pal_latent(~ normal(1, 2, lower = 4)), b = pal_latent(~ lognormal(0, 0.5)),
    u = pal_latent(~ uniform(2, 3)), e = pal_latent(~ exponential(2)),
    g = pal_latent(~ beta(0.5, 2)),
    walk = pal_latent(~ normal(walk, 1), start = 10, every = "step")
  )
  model <- pal_model(
    initial = list(X = 0), latent = latent, params = list(), dt = 0.25,
    flows = list(arrival = pal_birth("X", ~ a + b + u + g + abs(walk))),
    observe = list(seen = pal_prevalence("X", ~e))
  )
  draws <- simulate(model, 5000, seed = 1, times = 2, t0 = 0)
  uniforms <- list(
    stats::pnorm(draws$a, 1, 2, FALSE) / stats::pnorm(4, 1, 2, FALSE),
    stats::plnorm(draws$b, 0, 0.5),
    draws$u - 2, stats::pexp(draws$e, 2) / stats::pexp(1, 2), stats::pbeta(draws$g, 0.5, 2),
    stats::pnorm(draws$walk, 10, sqrt(8))
  )
  for (u in uniforms) expect_gt(stats::ks.test(u, "punif")$p.value, 1e-5)
})

test_that("initial states are fixed, Poisson or multinomial", {
  start <- function(draw) {
    model <- pal_model(
      initial = list(A = 30.4, B = 69.6), flows = list(move = pal_flow("A", "B", rate = 1)),
      observe = list(seen = pal_prevalence("A")), params = list(), initial_draw = draw
    )
    simulate(model, 4000, seed = 1, times = 0)
  }
  expect_identical(unique(start("fixed")$A), 30)
  expect_mean((start("poisson")$A - 30.4)^2, 30.4)
  multinomial <- start("multinomial")
  expect_identical(unique(multinomial$A + multinomial$B), 100)
  expect_mean((multinomial$A - 30.4)^2, 30.4 * 0.696)
})

test_that("people are whole and conserved in a population of ten billion", {
  model <- pal_model(
    initial = list(S = 1e10 - 1e6, I = 1e6, R = 0), params = list(),
    flows = list(
      infection = pal_flow("S", "I", rate = ~ 2 * I / N), recovery = pal_flow("I", "R", rate = 0.5)
    ),
    observe = list(yes = pal_prevalence("I", 0.25), no = pal_prevalence("I", 0.75))
  )
  draws <- simulate(model, 20, seed = 1, times = 1:20)
  expect_identical(unique(draws$S + draws$I + draws$R), 1e10)
  expect_identical(draws$yes + draws$no, draws$I)
  expect_identical(draws$yes, round(draws$yes))
  expect_equal(draws$I[1:20], pal_limit(model, 1:20)$I, tolerance = 0.01)
})

test_that("a replicate does not depend on its batch, and is valid data", {
  model <- weekly_model(window = 7)
  few <- simulate(model, 3, seed = 9, times = 1:21)
  many <- simulate(model, 200, seed = 9, times = 1:21)
  expect_equal(many[many$sim <= 3, ], few, ignore_attr = TRUE)
  one <- few[few$sim == 2, ]
  expect_identical(which(!is.na(one$cases)), c(7L, 14L, 21L))
  expect_equal(pal_loglik(model, one), pal_loglik(model, one[c(7, 14, 21), c("time", "cases")]))
})

test_that("a part of a tile, or of the times, gives the same replicates on every instruction set", {
  model <- weekly_model()
  for_each_instruction_set(function() {
    many <- simulate(model, 130, seed = 9, times = 1:17)
    for (size in c(1, 2, 5, 9, 63, 65)) {
      last <- size %% 17 + 1
      few <- simulate(model, size, seed = 9, times = seq_len(last))
      expect_equal(few, many[many$sim <= size & many$time <= last, names(few)], ignore_attr = TRUE)
    }
  })
})

test_that("a matrix model's replicate holds its counts under the compartments' names", {
  model <- do.call(
    pal_matrix_model, c(school_spec(), list(params = list(beta = 2, gamma = 0.5, q = 0.8)))
  )
  draws <- simulate(model, seed = 1, times = 1:14)
  expect_true(all(draws$I <= draws$I_true))
  expect_equal(pal_loglik(model, draws), pal_loglik(model, draws[c("time", "I")]))
})

test_that("bad arguments are refused", {
  expect_refusal(simulate(school_model()), "`times` is missing")
  expect_refusal(simulate(school_model(), 0, times = 1:3), "`nsim`")
  expect_refusal(simulate(school_model(), seed = "a", times = 1:3), "`seed`")
  expect_refusal(simulate(school_model(), times = 1:3, parms = 1), "parms")
})
