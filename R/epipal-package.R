#' epipal: fast inference for stochastic epidemic models
#'
#' Write a compartmental model once, in plain R. epipal fits it to surveillance counts at compiled
#' speed, says when the fit should not be trusted, and forecasts. Begin with `vignette("epipal")`,
#' which goes from a CSV file to a forecast.
#'
#' @section By task:
#' | To | Use |
#' |---|---|
#' | Read counts | [pal_read()], [pal_data()] |
#' | Write a model | [pal_model()] and [pal_formulas], or [pal_matrix_model()] |
#' | Simulate it | [simulate()][simulate.pal_model], [pal_limit()] |
#' | Choose a method | [pal_methods] |
#' | Get a likelihood | [pal_loglik()], [pal_smc()], [pal_pfilter()] |
#' | Estimate | [pal_fit()] with [confint()][confint.pal_fit], or [pal_mcmc()] |
#' | Check and compare fits | [pal_check()], [pal_baseline()], [pal_compare()] |
#' | See the hidden epidemic | [pal_filter()], [pal_smooth()], [pal_r0()] |
#' | Forecast | [predict()][predict.pal_fit] |
#' | Export | [pal_as_pomp()], [pal_stan()], [tidy()][pal_tidiers] |
#'
#' @section Studies:
#' These vignettes repeat the studies of Whitehouse, Whiteley and Rimella (2023), and set the
#' results beside theirs.
#'
#' | `vignette()` | Shows |
#' |---|---|
#' | `"boarding-school"` | Approximate and exact posteriors of a small outbreak |
#' | `"influenza"` | Age groups, and a stochastic model beside an ODE |
#' | `"rotavirus"` | Over-dispersion, and the choice of a model |
#' | `"measles"` | Forty coupled cities |
#' | `"simulation"` | Why the approximation works, and where it does not |
#'
#' If you know pomp, see `vignette("pomp-users")`.
#'
#' @section Options:
#' * `epipal.threads`: the most threads to use. By default, the cores that
#'   [parallelly::availableCores()] allows, within `RCPP_PARALLEL_NUM_THREADS` and
#'   `OMP_THREAD_LIMIT`. A forked process, as in `parallel::mclapply()`, always uses one.
#' * `epipal.data_dir`: where [pal_example_data()] looks, in place of the environment variable
#'   `EPIPAL_DATA_DIR`.
#' * `epipal.checkpoint_seconds`: the time between checkpoints. By default it is 1, or ten times
#'   as long as one takes to write.
#'
#' [epipal_limits] has the limits on a model's size.
#'
#' @section Conditions:
#' Errors have the class `epipal_error`, warnings `epipal_warning` and messages `epipal_message`.
#'
#' @inherit pal_loglik references
#' @examples
#' sir <- pal_model(
#'   initial = list(S = 762, I = 1, R = 0),
#'   flows = list(
#'     infection = pal_flow("S", "I", rate = ~ beta * I / N),
#'     recovery = pal_flow("I", "R", rate = ~gamma)
#'   ),
#'   observe = list(in_bed = pal_prevalence("I", report = ~q)),
#'   params = list(beta = 2, gamma = 0.5, q = 0.8)
#' )
#' fit <- pal_fit(sir, boarding_school, seed = 1)
#' confint(fit)
#' plot(fit)
#' @useDynLib epipal, .registration = TRUE
#' @importFrom Rcpp sourceCpp
#' @importFrom rlang %||% .data
#' @importFrom RcppParallel defaultNumThreads
"_PACKAGE"
