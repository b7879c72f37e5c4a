# The models of Whitehouse, Whiteley and Rimella (2023), but for measles. Attach epipal first.

# `denominator` is a fixed population, or NULL for the current total. `...` goes to the stream.
school_model <- function(denominator = NULL, ...) {
  force_of_infection <- if (is.null(denominator)) ~ beta * I / N else ~ beta * I / denominator
  pal_model(
    initial = list(S = 762, I = 1, R = 0),
    flows = list(
      infection = pal_flow("S", "I", rate = force_of_infection),
      recovery = pal_flow("I", "R", rate = ~gamma)
    ),
    observe = list(in_bed = pal_prevalence("I", report = ~q, ...)),
    params = list(beta = 2, gamma = 0.5, q = 0.8)
  )
}

influenza_model <- function(exposed = 0, infectious = 1) {
  people <- c(949, 1690, 3467, 1894)
  pal_model(
    strata = c("00-04", "05-14", "15-44", "45+"),
    initial = list(S = people - exposed - infectious, E = exposed, I = infectious, R = 0),
    define = list(B = ~ matrix(beta[c(1, 2, 3, 4, 2, 5, 6, 7, 3, 6, 8, 9, 4, 7, 9, 10)], 4)),
    flows = list(
      infection = pal_flow("S", "E", rate = ~ B %*% I / 8000),
      onset = pal_flow("E", "I", rate = 1 / 1.5),
      recovery = pal_flow("I", "R", rate = 1 / 1.5)
    ),
    observe = list(cases = pal_incidence("onset", report = ~q)),
    params = list(
      beta = c(1.26, 0.85, 0.26, 0.17, 4.21, 0.46, 0.09, 0.35, 0.10, 1.96),
      q = c(0.71, 0.52, 0.84, 0.25)
    )
  )
}

# Eq is equi-dispersed and Ov over-dispersed: first transmission, then reporting.
rotavirus_model <- function(variant = c("OvOv", "EqEq", "EqOv", "persistent", "holidays")) {
  variant <- match.arg(variant)
  xi <- pal_latent(~ gamma(shape, shape), shared = TRUE)
  q <- pal_latent(~ normal(0.07, sigma_q, lower = 0, upper = 1))
  persistent_q <- pal_latent(
    ~ normal(
      0.07 + a * (q - 0.07), if (t < 1) 0.05 else sigma_q * sqrt(pmax(q, 0.005) / 0.07),
      lower = 0, upper = 1
    ),
    start = 0.07
  )
  latent <- switch(variant,
    EqEq = list(),
    EqOv = list(q = q),
    OvOv = list(xi = xi, q = q),
    list(xi = xi, q = persistent_q)
  )
  report <- ~q
  if (variant == "holidays") {
    report <- ~ q * if (floor(t) %% 52 == 51) dip[1] else if (floor(t) %% 52 == 0) dip[2] else 1
  }
  fixed <- list(xi = 1, q = 0.07)
  bounds <- list(phase = c(-pi, pi), amplitude = c(0, 1), a = c(0, 1), dip = c(0, 1))
  params <- rotavirus_params[[variant]]
  pal_model(
    strata = c("0-4", "5-59", "60+"), dt = 1 / 4, time_unit = "week",
    initial = list(
      S = c(3876549, 57139612, 19573727), I = c(30351, 871, 2550), R = c(1315221, 302852, 131092)
    ),
    define = c(
      list(season = ~ 1 + amplitude * cos(2 * pi * floor(t) / 52 + phase)),
      fixed[setdiff(names(fixed), names(latent))]
    ),
    latent = latent,
    flows = list(
      infection = pal_flow(
        "S", "I",
        prob = ~ 1 - exp(-dt * beta * season * xi * sum(I) / 82372825)
      ),
      recovery = pal_flow("I", "R", prob = ~ 1 - exp(-dt)),
      waning = pal_flow("R", "S", prob = ~ 1 - exp(-dt / 52)),
      ageing = pal_flow(
        c("S", "I", "R"), c("S", "I", "R"),
        move = c("0-4" = "5-59", "5-59" = "60+"), prob = ~ 1 - exp(-dt / c(275, 2860, Inf))
      ),
      births = pal_birth("S", rate = c(16411.2, 0, 0))
    ),
    observe = list(cases = pal_incidence("infection", report = report)),
    params = params, bounds = bounds[names(bounds) %in% names(params)]
  )
}

rotavirus_params <- list(
  EqEq = list(beta = c(12.14, 0.222, 0.337), phase = 0.1, amplitude = 0.17),
  EqOv = list(
    beta = c(12.704, 0.21236, 0.31386), phase = 0.19345, amplitude = 0.14082, sigma_q = 0.040787
  ),
  OvOv = list(
    beta = c(11.48, 0.25, 0.35), phase = 0.14, amplitude = 0.16, sigma_q = 0.021, shape = 66.89
  ),
  persistent = list(
    beta = c(11.63, 0.2548, 0.3591), phase = 0.229, amplitude = 0.151, sigma_q = 0.009,
    shape = 91, a = 0.92
  ),
  holidays = list(
    beta = c(11.63, 0.2548, 0.3591), phase = 0.229, amplitude = 0.151, sigma_q = rep(0.009, 3),
    shape = 91, a = 0.92, dip = c(0.8, 0.8)
  )
)

new_york_data <- function(last) {
  city <- pal_example_data("nyc_covid")
  # A survey in April found antibodies in 22.7%, who were infected by about 29 March.
  city$antibodies <- ifelse(city$date == "2020-03-29", 976, NA)
  pal_data(city[city$date >= "2020-03-01" & city$date <= last, ])
}

new_york_model <- function() {
  after_onset <- function(report, delay, size) {
    pal_incidence("onset", report, delay = delay, dist = "negbin", size = size)
  }
  pal_model(
    initial = list(S = 8336817, E = ~seeds, I = ~seeds, R = 0),
    stages = c(E = 2, I = 2),
    latent = list(
      beta = pal_walk(~beta0, ~ drift[1]), found = pal_walk(~found0, ~ drift[2], "logit"),
      severe = pal_walk(~severe0, 0.02, "logit"), fatal = pal_walk(~fatal0, 0.02, "logit")
    ),
    define = list(march = ~ 1 + before * plogis((closing - t) / 3)),
    flows = list(
      infection = pal_flow("S", "E", rate = ~ beta * march * I / N),
      onset = pal_flow("E", "I", rate = 1 / 2.5),
      recovery = pal_flow("I", "R", rate = 1 / 4)
    ),
    observe = list(
      cases = after_onset(~ found * by_day[weekday], ~ gamma(2, 0.5), ~ k[1]),
      admissions = after_onset(~severe, ~ gamma(4, 0.55), ~ k[2]),
      deaths = after_onset(~ severe * fatal, ~ gamma(5, 0.3), ~ k[3]),
      antibodies = pal_proportion(c("E", "I", "R"), tested = 4300)
    ),
    params = list(
      seeds = 2000, beta0 = 0.25, drift = c(0.03, 0.04), before = 2, closing = 18, found0 = 0.05,
      severe0 = 0.03, fatal0 = 0.3, by_day = rep(0.8, 7), k = c(20, 20, 20)
    ),
    bounds = list(found0 = 0:1, severe0 = 0:1, fatal0 = 0:1, by_day = 0:1)
  )
}
