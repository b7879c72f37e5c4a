# The distributions of a stream's counts. Each has a type of the same name in the core's
# model/observation.cpp, and no other file tells them apart by name.
#
# - `thins`: whether each person is counted or not, so that whole people give a binomial count.
#   The rest then describes the count of a Poisson number of people.
# - `has_size`: whether it takes the argument `size`.
# - `variance`, `log_density`, `cdf` and `quantile`, given the count's mean, for the residuals, the
#   ODE and the LNA.
# - `pomp`: templates of its log density and its draw in C, and `stan`: of its log density and of
#   the PAL's reporting factor. They take the count, the mean and the size. An export refuses a
#   distribution that has none.
observation_dists <- local({
  poisson <- list(
    thins = FALSE, has_size = FALSE, is_poisson = TRUE,
    variance = function(x, mean, size) mean,
    log_density = function(x, mean, size) stats::dpois(x, mean, log = TRUE),
    cdf = function(x, mean, size) stats::ppois(x, mean),
    quantile = function(x, mean, size) stats::qpois(x, mean),
    pomp = c(density = "dpois({count}, {mean}, 1)", draw = "rpois({mean})"),
    stan = c(density = "log_poisson({count}, {mean})", factor = "1")
  )
  negbin <- list(
    thins = FALSE, has_size = TRUE, is_poisson = FALSE,
    variance = function(x, mean, size) mean + mean^2 / size,
    log_density = function(x, mean, size) stats::dnbinom(x, size, mu = mean, log = TRUE),
    cdf = function(x, mean, size) stats::pnbinom(x, size, mu = mean),
    quantile = function(x, mean, size) stats::qnbinom(x, size, mu = mean),
    pomp = c(
      density = "dnbinom_mu({count}, {size}, {mean}, 1)", draw = "rnbinom_mu({size}, {mean})"
    ),
    stan = c(
      density = "log_negbin({count}, {mean}, {size})",
      factor = "({size} + {count}) / ({size} + {mean})"
    )
  )
  list(binomial = replace(poisson, "thins", TRUE), poisson = poisson, negbin = negbin)
})

#' One flag of the distribution of each of `streams`
#' @noRd
stream_flags <- function(streams, flag) {
  vapply(streams, function(stream) observation_dists[[stream$dist]][[flag]], NA, USE.NAMES = FALSE)
}

#' One function of the distributions `dists`, on matrices that have a column for each of them
#' @noRd
observation_law <- function(dists, what, means, sizes, x = 0) {
  x <- array(x, dim(means))
  for (name in unique(dists)) {
    cells <- dists == name
    x[, cells] <- observation_dists[[name]][[what]](x[, cells], means[, cells], sizes[, cells])
  }
  x
}
