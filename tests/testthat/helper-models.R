# The models of the published studies, and a small one with weekly counts.
for (file in c("models.R", "measles-models.R")) {
  source(system.file("studies", file, package = "epipal", mustWork = TRUE), local = TRUE)
}

# Tests never download, so without a folder of the files they need a full cache.
has_study_data <- function() {
  dir <- getOption("epipal.data_dir", Sys.getenv("EPIPAL_DATA_DIR"))
  if (nzchar(dir)) {
    return(dir.exists(dir))
  }
  cache <- tools::R_user_dir("epipal", "cache")
  is_cached <- function(file) has_sum(file.path(cache, basename(file$path)), file)
  all(vapply(example_files, is_cached, NA))
}

skip_without_study_data <- function() {
  testthat::skip_if_not(has_study_data(), "The study data are not here: see CONTRIBUTING.md")
}

weekly_model <- function(...) {
  pal_model(
    initial = list(S = 9990, E = 0, I = 10, R = 0),
    flows = list(
      infection = pal_flow("S", "E", rate = ~ beta * I / N),
      onset = pal_flow("E", "I", rate = ~rho),
      recovery = pal_flow("I", "R", rate = ~gamma)
    ),
    observe = list(cases = pal_incidence("onset", report = ~q, ...)),
    params = list(beta = 0.4, rho = 0.25, gamma = 0.2, q = 0.5)
  )
}

weekly_data <- function() {
  data.frame(time = 7 * 1:6, cases = c(6, 11, 19, 30, 52, 80))
}
