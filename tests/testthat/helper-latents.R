# Arrivals are Poisson whatever came before, so each row's likelihood is one integral.
reporting_model <- function(prior, report = ~q, mu = 20, ..., strata = NULL, shared = FALSE) {
  pal_model(
    initial = list(X = 0), flows = list(arrival = pal_birth("X", rate = ~mu)), strata = strata,
    latent = list(q = pal_latent(prior, shared = shared)), params = list(mu = mu),
    observe = list(seen = pal_incidence("arrival", report, ...))
  )
}

# The log of the integral of exp(log_density) over a range, found in pieces around its peak.
log_integral <- function(log_density, range) {
  grid <- range[[1]] + diff(range) * stats::ppoints(1e4)
  peak <- grid[[which.max(log_density(grid))]]
  cuts <- peak + diff(range) * c(-1, 1) %o% 10^-(0:4)
  cuts <- sort(unique(pmin(pmax(cuts, range[[1]]), range[[2]])))
  height <- log_density(peak)
  pieces <- vapply(seq_along(cuts)[-1], function(i) {
    integrand <- function(x) ifelse(x %in% range, 0, exp(log_density(x) - height))
    stats::integrate(integrand, cuts[i - 1], cuts[i], rel.tol = 1e-9, stop.on.error = FALSE)$value
  }, 0)
  height + log(sum(pieces))
}

unit_density <- function(family, ...) {
  d <- getExportedValue("stats", paste0("d", family))
  p <- getExportedValue("stats", paste0("p", family))
  function(q) d(q, ..., log = TRUE) - log(p(1, ...) - p(0, ...))
}

reporting_priors <- list(
  list(~ normal(0.07, 0.04, lower = 0, upper = 1), unit_density("norm", 0.07, 0.04)),
  list(~ normal(0.9, 0.3), unit_density("norm", 0.9, 0.3)),
  list(~ beta(2, 5), unit_density("beta", 2, 5)),
  list(~ beta(0.6, 0.8), unit_density("beta", 0.6, 0.8)),
  list(~ gamma(4, 10), unit_density("gamma", 4, 10)),
  list(~ exponential(3), unit_density("exp", 3)),
  list(~ lognormal(-1.5, 0.6), unit_density("lnorm", -1.5, 0.6)),
  list(~ uniform(0, 1), unit_density("unif"))
)
