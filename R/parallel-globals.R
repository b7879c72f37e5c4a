# A function takes its enclosing environments to a worker, but not the workspace or the search path.

#' The `globals` and attached `packages` that `f` uses, itself or through the user's other functions
#'
#' future's own search also exports enclosed variables, which can then hide a global of their name.
#' @noRd
worker_needs <- function(f) {
  needs <- rlang::new_environment(list(globals = list(), packages = character(), seen = list()))
  gather_needs(f, needs)
  # The last to be attached comes first on the search path.
  attached <- sub("^package:", "", rev(search()))
  list(globals = needs$globals, packages = intersect(attached, needs$packages))
}

gather_needs <- function(x, needs) {
  if (is.list(x)) {
    for (entry in Filter(is.recursive, unclass(x))) gather_needs(entry, needs)
  }
  is_users <- rlang::is_closure(x) && !isNamespace(environment(x))
  if (is_users && !any(vapply(needs$seen, identical, NA, x))) {
    needs$seen <- c(needs$seen, x)
    for (name in globals::findGlobals(x, environment(x), dotdotdot = "ignore")) {
      gather_name(name, environment(x), needs)
    }
  }
}

gather_name <- function(name, env, needs) {
  home <- Find(
    function(e) exists(name, e, inherits = FALSE), c(list(env), unclass(rlang::env_parents(env)))
  )
  attached <- rlang::search_envs()
  home <- home %||% Find(function(e) exists(name, e, inherits = FALSE), attached)
  if (is.null(home) || isNamespace(home)) {
    return()
  }
  place <- names(attached)[vapply(attached, identical, NA, home)]
  if (any(startsWith(place, "package:"))) {
    needs$packages <- union(needs$packages, sub("^package:", "", place))
    return()
  }
  # An argument of an enclosing function may be missing, which matters only if it is used.
  value <- tryCatch(get(name, home), error = function(e) NULL)
  if (length(place) > 0) {
    needs$globals[name] <- list(value)
  }
  gather_needs(value, needs)
}
