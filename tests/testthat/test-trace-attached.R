test_that("formulas mean the same with packages attached that mask R's functions", {
  skip_on_cran()
  packages <- c("posterior", "Matrix", "dplyr", "pomp")
  for (package in c(packages, "callr")) skip_if_not_installed(package)
  skip_unless_installed()
  formulas <- expression(
    gamma * (t %in% c(3.5, 4)), beta * (c(1, 2, 3) %in% c(2, 5)), gamma * !(I %in% c(4, 1)),
    drop(diag(beta) %*% I), rowSums(outer(beta, I)), colSums(t(outer(beta, I))), mean(I) * beta,
    diag(outer(beta, S)), drop(crossprod(diag(3), I)), head(beta, 1) + tail(I, 1), unname(beta),
    drop(as.matrix(I)), beta[match("b", c("a", "b"))], beta[which(c(FALSE, TRUE))],
    gamma * sd(1:4) * var(1:3), beta[setdiff(1:3, 1:2)], drop(solve(diag(2, 3)) %*% I),
    if (t %in% c(3.5, 7)) gamma else 1
  )
  expected <- lapply(formulas, function(code) as.numeric(eval(code, toy_inputs, globalenv())))
  trace_after <- function(packages, formulas, helper) {
    for (package in packages) library(package, character.only = TRUE)
    helpers <- new.env(parent = asNamespace("epipal"))
    sys.source(helper, helpers)
    lapply(formulas, function(code) helpers$toy_value(eval(call("~", code), globalenv())))
  }
  helper <- normalizePath(test_path("helper-tracing.R"))
  for (order in list(packages, rev(packages))) {
    expect_equal(callr::r(trace_after, list(order, formulas, helper)), expected, tolerance = 1e-13)
  }
})
