# Methods for posterior's generics. Their defaults would take the parameters for chains. They are
# registered when posterior is loaded, because which generics there are depends on its version.

posterior_generics <- list(
  of_draws = c(
    "bind_draws", "chain_ids", "draw_ids", "iteration_ids", "merge_chains", "nchains", "ndraws",
    "niterations", "nvariables", "order_draws", "repair_draws", "resample_draws", "split_chains",
    "subset_draws", "thin_draws", "variables", "weight_draws"
  ),
  of_expressions = c("mutate_variables", "rename_variables"),
  by_parameter = c(
    "ess_basic", "ess_bulk", "ess_mean", "ess_quantile", "ess_sd", "ess_tail", "mad", "mcse_mean",
    "mcse_quantile", "mcse_sd", "quantile2", "rhat", "rhat_basic", "rhat_nested", "sd", "var",
    "variance", "pareto_khat"
  ),
  refused = c(
    "dissent", "entropy", "modal_category", "pareto_convergence_rate", "pareto_diags",
    "pareto_khat_threshold", "pareto_min_ss", "pareto_smooth", "Pr", "variables<-"
  )
)

register_with_posterior <- function() {
  home <- asNamespace("posterior")
  for (kind in names(posterior_generics)) {
    for (name in intersect(posterior_generics[[kind]], getNamespaceExports(home))) {
      registerS3method(name, "pal_mcmc", posterior_method(name, kind), envir = home)
    }
  }
}

posterior_method <- function(name, kind) {
  generic <- getExportedValue("posterior", name)
  switch(kind,
    of_draws = function(x, ...) do.call(generic, lapply(list(x, ...), mcmc_to_draws)),
    of_expressions = function(.x, ...) generic(mcmc_to_draws(.x), ...),
    by_parameter = function(x, ...) {
      check_has_draws(x)
      values <- generic(posterior::rvar(x$draws, with_chains = TRUE), ...)
      by_parameter(values, x$priors$name)
    },
    refused = function(x, ...) {
      stop_epipal(c(
        "posterior's {.fn {name}} does not take a {.cls pal_mcmc}.",
        i = "Convert {.arg x} with {.fn posterior::as_draws_rvars}, or take one of its parameters."
      ))
    }
  )
}

mcmc_to_draws <- function(x) {
  if (inherits(x, "pal_mcmc")) as_draws.pal_mcmc(x) else x
}

#' A named vector, or a column for each parameter if each has several values
#' @noRd
by_parameter <- function(values, labels) {
  if (length(values) == length(labels)) {
    return(stats::setNames(as.vector(values), labels))
  }
  matrix(values, ncol = length(labels), dimnames = list(rownames(values), labels))
}
