# Runs lintr on all R code, and checks the layers of R/.
# Usage: Rscript tools/lint.R

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
setwd(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), ".."))
source("tools/setup.R")

use_writable_library()
install_needs(c(run_needs(), declared("Config/Needs/lint")))

# lintr looks names up in the package's namespace, which here comes from the source, uncompiled.
# The tests' helpers are attached with it.
suppressWarnings(pkgload::load_all(compile = FALSE, quiet = TRUE))
# So are the functions that the benchmarks and the studies share.
shared <- attach(NULL, name = "scripts")
scripts <- c("inst/bench/run.R", "inst/bench/stan-check.R")
helpers <- c(setdiff(Sys.glob("inst/bench/*.R"), scripts), "vignettes/knitting.R")
for (file in c(helpers, Sys.glob("inst/studies/*models.R"))) {
  sys.source(file, shared)
}

folders <- c("R", "tests", "tools", "data-raw", "inst", "vignettes")
files <- list.files(folders, "[.](R|Rmd|Rmd[.]orig)$", recursive = TRUE, full.names = TRUE)
generated <- c("R/RcppExports.R", sub("[.]orig$", "", files[endsWith(files, ".orig")]))
files <- setdiff(files, generated)
workers <- if (.Platform$OS.type == "unix") cores() else 1
describe_lints <- function(file) {
  lints <- as.data.frame(lintr::lint(file))
  sprintf("%s:%d: %s [%s]", file, lints$line_number, lints$message, lints$linter)
}
lints <- unlist(parallel::mclapply(files, describe_lints, mc.cores = workers))

source("tools/layers.R")
lints <- c(lints, layer_faults())

writeLines(c(lints, sprintf("%d lints in %d R files", length(lints), length(files))))
quit(status = as.integer(length(lints) > 0))
