# Do forecast intervals cover as often as they say? See vignette("trust").
# Usage: Rscript inst/studies/forecast-coverage.R [outbreaks] [filter]
library(epipal)

arguments <- commandArgs(trailingOnly = TRUE)
outbreaks <- as.integer(c(arguments, 500)[[1]])
filter <- c(arguments[-1], "auto")[[1]]

sir <- pal_model(
  initial = list(S = 49900, I = 100, R = 0),
  flows = list(
    infection = pal_flow("S", "I", rate = ~ beta * I / N),
    recovery = pal_flow("I", "R", rate = 0.2)
  ),
  observe = list(cases = pal_incidence("infection", report = ~q)),
  params = list(beta = 0.35, q = 0.2)
)
simulated <- simulate(sir, outbreaks, seed = 1, times = 1:70)
# Early growth, just before the peak, and after it.
origins <- rep_len(c(15, 25, 40), outbreaks)
horizon <- 21

score_outbreak <- function(k) {
  data <- simulated[simulated$sim == k, c("time", "cases")]
  fit <- pal_fit(sir, data[seq_len(origins[[k]]), ], starts = 1, seed = k)
  forecast <- predict(
    fit, horizon,
    quantiles = NULL, observed = data, filter = filter, seed = k, threads = 1
  )
  limits <- summary(forecast)
  share <- function(holds) as.vector(tapply(holds, forecast$horizon, mean))
  below <- share(forecast$predicted < forecast$observed)
  tied <- share(forecast$predicted == forecast$observed)
  # Counts are whole, so an interval with its ends holds more than its level. Breaking ties at
  # random takes that away.
  rank <- below + stats::runif(horizon) * tied
  covers <- function(low, high) limits$observed >= limits[[low]] & limits$observed <= limits[[high]]
  data.frame(
    outbreak = k, origin = origins[[k]], horizon = limits$horizon,
    filter = attr(forecast, "filter"), closed50 = covers("q25", "q75"),
    closed90 = covers("q5", "q95"), fair50 = abs(rank - 0.5) < 0.25, fair90 = abs(rank - 0.5) < 0.45
  )
}
set.seed(1)
scores <- do.call(rbind, lapply(seq_len(outbreaks), score_outbreak))

# An outbreak's forecasts are correlated, so standard errors are between outbreaks.
report <- function(label, rows) {
  each <- stats::aggregate(cbind(closed50, closed90, fair50, fair90) ~ outbreak, rows, mean)[-1]
  error <- 100 * vapply(each, stats::sd, 0) / sqrt(nrow(each))
  cat(sprintf("%-16s", label), sprintf("%5.1f%% (se %.1f)", 100 * colMeans(each), error), "\n")
}
headings <- c("50%, with ends", "90%, with ends", "50%, ties split", "90%, ties split")
cat(strrep(" ", 16), sprintf("%15s", headings), "\n")
report("All", scores)
for (ahead in c(1, 7, 14, 21)) {
  report(paste("Days ahead:", ahead), scores[scores$horizon == ahead, ])
}
for (origin in unique(origins)) {
  report(paste("From day", origin), scores[scores$origin == origin, ])
}
print(table(filter = scores$filter[scores$horizon == 1]))
