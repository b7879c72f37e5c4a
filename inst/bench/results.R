# What is done with a fit, beside the fit itself.

# With the session's memory of covariances emptied first.
elapsed_afresh <- function(code) {
  assign("entries", NULL, envir = epipal:::memory)
  elapsed(code)
}

bench_results <- function() {
  model <- ages_model()
  for (gap in c(7, 1)) {
    counts <- ages_counts(model, seq(gap, 364, gap))
    fitting <- elapsed(fit <- pal_fit(model, counts, seed = 1))
    seconds <- c(
      confint = elapsed_afresh(confint(fit)), predict = elapsed_afresh(predict(fit, horizon = 28)),
      pal_r0 = elapsed_afresh(pal_r0(fit, c("E1", "E2", "I1", "I2")))
    )
    for (name in names(seconds)) {
      what <- sprintf("16 ages, %d rows: %s() / the fit", 364 / gap, name)
      report_ratio(what, seconds[[name]], fitting, at_most = 3)
    }
  }
  # The search is cut short, as only its covariance is needed.
  fit <- suppressWarnings(pal_fit(
    measles_model("A"), measles_data(),
    particles = 128, blocks = "strata", iterations = 30, seed = 1
  ))
  seconds <- elapsed(numbers <- pal_r0(fit, c("E", "I"), seed = 1))
  detail <- sprintf("%d draws", length(numbers$draws))
  report("40 cities: seconds for pal_r0()", seconds, detail, at_most = 10)
}
