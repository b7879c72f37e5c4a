# Runs the studies with the installed epipal: knits each vignettes/NAME.Rmd.orig to NAME.Rmd.
# Usage: Rscript tools/studies.R [NAME ...]

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
setwd(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), ".."))
source("tools/setup.R")

known <- sub("[.]Rmd[.]orig$", "", list.files("vignettes", "[.]Rmd[.]orig$"))
asked <- sub("[.]Rmd([.]orig)?$", "", basename(commandArgs(trailingOnly = TRUE)))
if (!all(asked %in% known)) {
  stop(
    "There is no study ", toString(setdiff(asked, known)), ". Choose from ", toString(known), ".",
    call. = FALSE
  )
}

use_writable_library()
if (length(absent(c(epipal = "0.0"))) > 0) {
  stop("epipal is not installed: run `make install` first.", call. = FALSE)
}
install_needs(declared(c("VignetteBuilder", "Config/Needs/studies")))

# Each study has a process of its own, so that none sees another's variables or packages.
run_study <- function(name) {
  code <- sprintf("setwd('vignettes'); source('knitting.R'); knit_study('%s')", name)
  status <- system2(file.path(R.home("bin"), "Rscript"), c("-e", shQuote(code)))
  status == 0
}

# The longest go first, so that the cores finish together.
names <- if (length(asked) > 0) asked else union(c("measles", "influenza"), known)
workers <- if (.Platform$OS.type == "unix") cores() else 1
succeeded <- parallel::mclapply(names, run_study, mc.cores = workers, mc.preschedule = FALSE)
succeeded <- stats::setNames(vapply(succeeded, isTRUE, NA), names)
if (!all(succeeded)) {
  stop("These studies failed: ", toString(names(which(!succeeded))), ".", call. = FALSE)
}
