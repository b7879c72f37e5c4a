# Measles in 40 cities of England and Wales, 1949 to 1964. Time is in days, and a year is 26
# fortnights. Models A, B and C are those of Whitehouse, Whiteley and Rimella (2023): A shares all
# parameters, B gives each city its initial state, and C also its transmission rate. D is ours.

measles_data <- function(cities = epipal::measles_cities$city) {
  cases <- epipal::measles_uk[epipal::measles_uk$stratum %in% cities, ]
  epipal::pal_data(cases[c("time", "stratum", "cases")])
}

# The gravity model's travel between cities, before the factor g.
measles_gravity <- function(cities) {
  all <- epipal::measles_cities
  lon <- all$lon * pi / 180
  lat <- all$lat * pi / 180
  haversine <- function(x) sin(outer(x, x, "-") / 2)^2
  distance <- 2 * asin(sqrt(haversine(lat) + outer(cos(lat), cos(lat)) * haversine(lon)))
  size <- all$population / mean(all$population)
  gravity <- mean(distance[upper.tri(distance)]) * outer(size, size) / distance
  diag(gravity) <- 0
  kept <- match(cities, all$city)
  gravity[kept, kept, drop = FALSE]
}

# The starting values are a rough optimum of model A. In D, a case is latent for 8 days and
# infectious for 5, and every other parameter is a city's own.
measles_params <- function(variant, cities) {
  params <- list(
    s0 = 0.035, e0 = 0.00014, i0 = 0.00043, beta = 5.6, rho = 0.85, gamma = 0.285, g = 100,
    a = 0.066, c = 0.19, shape = 2, sigma_q = 0.1
  )
  if (variant == "D") {
    leaving <- function(days) -log(1 - 3.5 / days) / 3.5
    params[c("g", "sigma_q")] <- NULL
    params[c("rho", "gamma", "iota", "q", "k")] <- list(leaving(8), leaving(5), 1, 0.5, 20)
  }
  start <- c("s0", "e0", "i0")
  by_city <- list(
    A = NULL, B = start, C = c(start, "beta"), D = setdiff(names(params), c("rho", "gamma"))
  )[[variant]]
  params[by_city] <- lapply(params[by_city], rep, length(cities))
  params
}

measles_model <- function(variant = c("A", "B", "C", "D"), cities = epipal::measles_cities$city) {
  variant <- match.arg(variant)
  records <- epipal::measles_uk[epipal::measles_uk$stratum %in% cities, ]
  totals <- rowsum(records[c("cases", "births")], records$stratum)[cities, ]
  known <- list(
    size = epipal::measles_cities$population[match(cities, epipal::measles_cities$city)],
    reported = totals$cases / (totals$births / 26),
    gravity = measles_gravity(cities)
  )
  # A row of the data ends its fortnight, but a covariate holds from its time onwards.
  covariates <- data.frame(
    time = records$time - 14, stratum = records$stratum, n = records$population, b = records$births
  )
  parts <- measles_seir(cities, known, covariates, measles_params(variant, cities))
  do.call(epipal::pal_model, if (variant == "D") with_imports(parts) else parts)
}

# The arguments of pal_model()
measles_seir <- function(cities, known, covariates, params) {
  compartments <- c("S", "E", "I", "R")
  list(
    strata = cities, dt = 3.5, covariates = covariates, initial_draw = "multinomial",
    initial = list(
      S = ~ known$size * s0, E = ~ known$size * e0, I = ~ known$size * i0,
      R = ~ known$size * (1 - s0 - e0 - i0)
    ),
    define = list(
      fortnight = ~ floor(t / 14) %% 26 + 1,
      holiday = ~ fortnight == 1 | fortnight == 8 | (fortnight >= 15 & fortnight <= 18),
      season = ~ if (holiday) 1 - 2 * 0.759 * a else 1 + 2 * (1 - 0.759) * a,
      school_entry = ~ t %% 364 == 17 * 14 + 7,
      prevalence = ~ I / n,
      visitors = ~ known$gravity %*% prevalence - rowSums(known$gravity) * prevalence,
      exposure = epipal::pal_hold(~ prevalence + g * visitors / n)
    ),
    latent = list(
      xi = epipal::pal_latent(~ gamma(shape, shape)),
      q = epipal::pal_latent(~ normal(known$reported, sigma_q, lower = 0, upper = 1))
    ),
    flows = list(
      infection = epipal::pal_flow("S", "E", rate = ~ beta * season * xi * exposure),
      onset = epipal::pal_flow("E", "I", rate = ~rho),
      recovery = epipal::pal_flow("I", "R", rate = ~gamma),
      births = epipal::pal_birth("S", rate = ~ b / dt * if (school_entry) c else (1 - c) / 103),
      deaths = epipal::pal_death(compartments, prob = 1 / 5200)
    ),
    observe = list(cases = epipal::pal_incidence("recovery", report = ~q)),
    params = params,
    bounds = list(s0 = c(0, 0.5), e0 = c(0, 0.1), i0 = c(0, 0.1), a = c(-0.65, 0.65), c = c(0, 1))
  )
}

with_imports <- function(parts) {
  parts$define[c("prevalence", "visitors")] <- NULL
  parts$define$exposure <- ~ (I + iota) / n
  parts$latent$q <- NULL
  parts$observe$cases <- epipal::pal_incidence("recovery", ~q, dist = "negbin", size = ~k)
  parts
}
