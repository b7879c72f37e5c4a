# Fits the measles models. Attach epipal and source measles-models.R first.

# A list of each model's `fit`, with the `seconds` and `cpu_seconds` that it took. Each is saved in
# `folder`, and one that is there already is not fitted again. B starts from A, and C from B.
measles_fits <- function(folder = tempdir(), variants = c("A", "B", "C", "D")) {
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  fits <- list()
  for (variant in variants) {
    file <- file.path(folder, sprintf("measles-%s.rds", variant))
    if (!file.exists(file)) {
      simpler <- switch(variant, B = fits$A$fit, C = fits$B$fit)
      saveRDS(timed_measles_fit(variant, simpler, paste0(file, ".checkpoint")), file)
    }
    fits[[variant]] <- readRDS(file)
  }
  fits
}

timed_measles_fit <- function(variant, simpler, checkpoint) {
  model <- measles_model(variant)
  start <- NULL
  if (!is.null(simpler)) {
    # A parameter that the simpler model shares gives its value to each city.
    labels <- names(coef(model))
    sources <- ifelse(labels %in% names(coef(simpler)), labels, sub("\\[.*", "", labels))
    start <- stats::setNames(coef(simpler)[sources], labels)
  }
  time <- system.time(fit <- pal_fit(
    model, measles_data(), start,
    fixed = c("rho", "gamma"), method = if (variant == "D") "moments" else "palsmc", starts = 1,
    blocks = "strata", seed = 1, checkpoint = checkpoint
  ))
  list(fit = fit, seconds = time[["elapsed"]], cpu_seconds = sum(time[c("user.self", "sys.self")]))
}
