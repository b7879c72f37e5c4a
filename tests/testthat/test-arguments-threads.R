local_no_limits <- function(env = parent.frame()) {
  withr::local_options(epipal.threads = NULL, mc.cores = NULL, .local_envir = env)
  withr::local_envvar(RCPP_PARALLEL_NUM_THREADS = NA, OMP_THREAD_LIMIT = NA, .local_envir = env)
  testthat::skip_if(resolve_threads(NULL) == 1, "Only one core is allowed")
}

test_that("the default keeps within other packages' limits, and a request overrides them", {
  local_no_limits()
  free <- resolve_threads(NULL)
  for (name in c("RCPP_PARALLEL_NUM_THREADS", "OMP_THREAD_LIMIT")) {
    with_limit <- function(value, code) withr::with_envvar(stats::setNames(value, name), code)
    expect_identical(with_limit("1", resolve_threads(NULL)), 1L)
    expect_identical(with_limit("1", resolve_threads(3)), 3L)
    expect_identical(with_limit("5000", resolve_threads(NULL)), free)
    expect_warning(found <- with_limit("many", resolve_threads(NULL)), name)
    expect_identical(found, free)
  }
  expect_identical(withr::with_options(list(mc.cores = 1), resolve_threads(NULL)), 1L)
  expect_identical(resolve_threads(NULL), free)
})

test_that("the default is one thread in a Slurm task of one core, and in the user's future", {
  skip_on_cran()
  skip_if_not_installed("callr")
  skip_unless_installed()
  local_no_limits()
  default <- rlang::set_env(function() asNamespace("epipal")$resolve_threads(NULL), baseenv())
  expect_identical(callr::r(default, env = c(callr::rcmd_safe_env(), SLURM_CPUS_PER_TASK = 1)), 1L)
  skip_if_not_installed("future")
  before <- future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(before))
  expect_identical(future::value(future::future(default(), seed = NULL)), 1L)
})

test_that("a forked child uses one thread, after its parent has used several", {
  skip_on_cran()
  skip_on_os("windows")
  engine <- new_engine(new_problem(school_model(763), boarding_school), "bootstrap")
  # These options go to the core as they are, so it must see the fork for itself.
  options <- filter_options(engine, 50000L, threads = 2)
  run <- function() run_particle_filter(engine, engine$model$params, 1L, options)$loglik
  expected <- run()
  job <- parallel::mcparallel(list(
    loglik = run(), asked = c(resolve_threads(NULL), resolve_threads(2)),
    running = length(dir("/proc/self/task"))
  ))
  found <- parallel::mccollect(job, wait = FALSE, timeout = 60)[[1]]
  if (is.null(found)) tools::pskill(job$pid, tools::SIGKILL)
  expect_identical(found[1:2], list(loglik = expected, asked = c(1L, 1L)))
  expect_lte(found$running, 1)
})
