test_that("many strata share a panel for each compartment, unless some are chosen", {
  model <- pal_model(
    strata = sprintf("place %d", 1:30), initial = list(A = 100, B = 0),
    flows = list(leaving = pal_flow("A", "B", rate = ~r)),
    observe = list(seen = pal_prevalence("B")), params = list(r = 0.1)
  )
  filtered <- pal_filter(model, simulate(model, seed = 1, times = 1:3))
  panels <- function(...) nlevels(plot(filtered, ...)$data$panel)
  expect_equal(panels(), 30)
  expect_equal(panels("states"), 2)
  expect_equal(panels("states", names = "A"), 30)
  expect_equal(panels("states", strata = c("place 1", "place 2")), 4)
  expect_equal(max(ggplot2::layer_data(plot(filtered, "states"))$group), 60)
  expect_refusal(panels("states", names = "C"), "some of A, B")
})

test_that("axes have short labels, and at least two", {
  expect_equal(format_axis(c(0, 1500, 20000)), c("0", "1,500", "20,000"))
  expect_equal(format_axis(c(NA, 0, 56.2e6, 57e6)), c(NA, "0", "56.2M", "57M"))
  for (limits in list(c(-2.9, 2.9), c(0.31, 0.79), c(-40, 1900), c(279000, 288000))) {
    expect_true(length(few_breaks(limits)) %in% 2:4)
  }
})
