# Designs: a data frame of parameters, with a row for each point.

#' The whole flat vector at each of the design's points
#' @noRd
design_points <- function(model, design) {
  if (nrow(design) == 0 || ncol(design) == 0) {
    stop_argument("params", "a design with rows, and a column for each name", design)
  }
  lapply(seq_len(nrow(design)), function(k) {
    element <- function(column) if (is.matrix(column)) column[k, ] else column[[k]]
    resolve_params(model, lapply(design, element))
  })
}

#' The design, with the `loglik` that `run(params, seed)` gives each point, and its `se`
#'
#' That is the log of the mean likelihood of the replicates, which run on any workers.
#' @noRd
score_design <- function(model, params, run, replicates = 1, seed = 1, is_noisy = TRUE) {
  design <- params
  if (!is.data.frame(params)) {
    design <- list2DF(as.list(resolve_params(model, params)), 1)
  }
  for (name in intersect(names(design), c("loglik", "se"))) {
    if (name %in% names(model$params)) {
      stop_epipal("A design's result needs the name {.val {name}}. Rename that parameter.")
    }
    design[[name]] <- NULL
  }
  points <- if (length(model$params) > 0) design_points(model, design) else list(model$params)
  found <- map_pieces(rep(points, each = replicates), run, seed = seed, label = "run")
  logliks <- vapply(found, function(x) if (is_failed(x)) NA_real_ else x[[1]], 0)
  logliks <- matrix(logliks, replicates)
  top <- pmax(apply(logliks, 2, max), -.Machine$double.xmax)
  ratios <- exp(logliks - rep(top, each = replicates))
  design$loglik <- top + log(colMeans(ratios))
  # By the delta method.
  errors <- apply(ratios, 2, stats::sd) / colMeans(ratios) / sqrt(replicates)
  design$se <- if (is_noisy) errors else 0
  design
}
