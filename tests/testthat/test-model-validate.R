test_that("models as built pass", {
  models <- c(
    list(school_model(), influenza_model(), closure_model(school_spec()$K)),
    list(toy_model(~x, covariates = data.frame(time = 0:1, x = 1:2))),
    lapply(c("EqEq", "persistent"), rotavirus_model)
  )
  for (model in models) expect_identical(check_model(model), model)
})

test_that("other objects, and later formats, are refused", {
  model <- school_model()
  expect_refusal(check_model(boarding_school), "class pal_model")
  model$format_version <- 99L
  expect_refusal(check_model(model), "Upgrade epipal")
  model$format_version <- NULL
  expect_refusal(check_model(model), "damaged: its format_version")
})

test_that("a model that has lost any needed part is refused", {
  model <- rotavirus_model("persistent")
  for (field in setdiff(names(model), c("covariates", "definitions", "defined", "param_labels"))) {
    damaged <- model
    damaged[[field]] <- NULL
    expect_error(check_model(damaged), class = "epipal_format", label = field)
  }
})

test_that("hand-edited indices and sizes are refused", {
  model <- rotavirus_model("persistent")
  last <- length(model$graph$op)
  edits <- alist(
    m$graph$args[[last]][1] <- last, m$graph$size[last] <- 7L, m$graph$op[last] <- "system",
    m$graph$op <- m$graph$op[-last], m$graph$value[[1]] <- 99, m$initial[1] <- 0L,
    m$initial[1] <- 1L, m$flows$to[1] <- 4L, m$flows$node[1] <- NA, m$flows$kind[1] <- "rate",
    m$flows$target[[1]] <- c(1L, 2L, 4L), m$streams$cases$sources <- 99L,
    m$streams$cases$dist <- "negbin", m$latents$q$start <- NA, m$latents$xi$shared <- FALSE,
    m$latents$xi$reporting <- TRUE, m$params <- m$params[-1], m$params[1] <- NaN, m$dt <- -1,
    m$strata <- m$strata[-1], m$compiled <- FALSE
  )
  for (edit in edits) {
    m <- model
    eval(edit)
    expect_error(check_model(m), "damaged", class = "epipal_format", label = deparse1(edit))
  }
})
