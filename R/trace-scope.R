# Users' code runs under R's own evaluator, in a scope where R's functions have stand-ins that
# accept traced values, and where the user's functions are copies that see such a scope too.

#' The names that code may look up: its symbols, its strings, and replacement functions
#' @noRd
code_names <- function(code) {
  parts <- unlist(lapply(unlist(lapply(code, calls_in)), as.list), use.names = FALSE)
  strings <- Filter(function(x) rlang::is_string(x) && nchar(x, "bytes") < 100, parts)
  found <- unique(unlist(c(lapply(code, all.names), strings), use.names = FALSE))
  assigns <- any(c("<-", "=", "<<-") %in% found)
  as.character(c(found, if (assigns) sprintf("%s<-", setdiff(found, "<"))))
}

function_code <- function(f) {
  c(list(body(f)), Filter(is.language, as.list(formals(f))))
}

#' Fill a scope with `convert(name, value)` of what `names` mean in `env`
#'
#' R looks past other values when it wants a function, so `c` can be both a number and `c()`.
#' The scope therefore has two layers, with the functions in its parent.
#' @noRd
fill_scope <- function(scope, names, env, convert) {
  for (name in names[nzchar(names) & !grepl("^[.][.]([.]|[0-9]+)$", names)]) {
    # An argument of an enclosing function may be missing, which matters only if it is used.
    found <- tryCatch(
      list(value = get0(name, env), f = get0(name, env, mode = "function")),
      error = function(e) NULL
    )
    converted <- if (!is.null(found[["f"]])) convert(name, found[["f"]])
    if (!is.null(converted)) {
      assign(name, converted, envir = parent.env(scope))
    }
    if (!is.null(found) && !is.function(found$value) && exists(name, env)) {
      assign(name, convert_functions(found$value, convert), envir = scope)
    }
  }
  scope
}

new_scope <- function(parent) {
  new.env(parent = new.env(parent = parent))
}

convert_functions <- function(x, convert) {
  if (!is.list(x) || is.object(x)) {
    return(x)
  }
  rapply(x, function(f) convert("function", f) %||% f, classes = "function", how = "replace")
}

#' Fill the scope in which to trace `code`, a list of expressions written in `env`
#' @noRd
fill_trace_scope <- function(scope, code, env, tracer) {
  names <- code_names(code)
  tracer$mentioned <- union(tracer$mentioned, names)
  scope$.epipal_scope <- TRUE
  # The user's own functions of these names win.
  ours <- Filter(function(name) !exists(name, env, mode = "function"), intersect(axis_names, names))
  list2env(axis_functions(tracer)[ours], parent.env(scope))
  fill_scope(scope, names, env, function(name, f) {
    traceable <- traceable_function(name, f, tracer)
    if (!identical(traceable, f)) traceable
  })
}

#' Whether a function is R's own, or epipal's: any other is traced through
#' @noRd
is_builtin <- function(f) {
  if (is.primitive(f) || identical(f, pal_hold)) {
    return(TRUE)
  }
  # posterior masks `%in%` with a copy that differs only for its own random variables.
  if (isNamespaceLoaded("posterior") && identical(f, get0("%in%", asNamespace("posterior")))) {
    return(TRUE)
  }
  home <- topenv(environment(f))
  isNamespace(home) && environmentName(home) %in% c("base", "stats", "utils", "methods")
}

traceable_function <- function(name, f, tracer) {
  if (is_builtin(f)) {
    return(stand_in(name, f, tracer) %||% f)
  }
  if (isS4(f) && !is.null(attr(f, "default"))) {
    return(traceable_function(name, get0(name, baseenv(), ifnotfound = f@default), tracer))
  }
  if (isNamespace(environment(f))) {
    # Tracing into a package at once would copy everything that it can reach.
    return(function(...) {
      if (is.null(find_tracer(list(...)))) {
        return(f(...))
      }
      tryCatch(enclose_function(f, tracer)(...), error = function(e) stop_unknown_function(name))
    })
  }
  enclose_function(f, tracer)
}

#' A copy of a user's function that can be traced
#' @noRd
enclose_function <- function(f, tracer) {
  known <- find_copy(f, tracer$enclosed)
  if (!is.null(known)) {
    return(known)
  }
  scope <- new_scope(environment(f))
  calls_in(body(f))
  body <- remove_returns(list(prepare_code(body(f), tracer)), tracer)
  copy <- rlang::new_function(formals(f), body, scope)
  tracer$enclosed <- c(tracer$enclosed, list(list(original = f, copy = copy)))
  fill_trace_scope(scope, function_code(f), environment(f), tracer)
  copy
}

find_copy <- function(f, copies) {
  Find(function(entry) identical(entry$original, f), copies)$copy
}

#' Evaluate `code`, which runs users' code on traced values
#'
#' @return `list(value)`, or `list(error, call)` with the text of the call at fault, if known.
#' @noRd
attempt_trace <- function(code) {
  call <- NULL
  seed <- globalenv()$.Random.seed
  result <- tryCatch(
    list(value = withCallingHandlers(code, error = function(e) call <<- call_at_fault(e))),
    error = function(e) list(error = in_model_terms(e, call), call = call)
  )
  if (inherits(result$error, "epipal_limit")) {
    stop(result$error)
  }
  if (!identical(seed, globalenv()$.Random.seed)) {
    stop_epipal(c(
      "A model's formulas and functions must not draw random numbers.",
      i = "Declare a random quantity with {.fn pal_latent}."
    ))
  }
  result
}

#' R's own complaint about a traced value, which it takes for an environment, as one about the model
#' @noRd
in_model_terms <- function(error, call) {
  is_about_type <- grepl(
    "environment|[Nn]on-numeric|atomic|numeric vector|epipal_traced", conditionMessage(error)
  )
  if (inherits(error, "epipal_error") || !is_about_type) {
    return(error)
  }
  name <- if (grepl("^[[:alnum:]._:]+[(]", call %||% "")) sub("[(].*", "()", call)
  subject <- if (is.null(name)) "An operation" else paste0("`", name, "`")
  simpleError(paste(subject, "cannot be applied to a quantity of the model."))
}

#' The innermost call that users' code made before an error
#' @noRd
call_at_fault <- function(error) {
  frames <- sys.frames()
  calls <- sys.calls()
  in_scope <- vapply(frames, exists, NA, x = ".epipal_scope")
  by_user <- c(FALSE, in_scope)[sys.parents() + 1]
  by_user <- by_user & !vapply(calls, rlang::is_call, NA, c(".handleSimpleError", "stop"))
  last <- max(0, which(by_user))
  call <- conditionCall(error)
  if (last == 0) {
    return(describe_call(call))
  }
  # A primitive has no frame, so only the condition knows of it.
  primitive <- rlang::is_call_simple(call) && is.primitive(get0(rlang::call_name(call), baseenv()))
  inside_r <- is_builtin(sys.function(last)) && !any(in_scope[last:length(frames)])
  if (!primitive || inside_r) {
    call <- calls[[last]]
    generic <- frames[[last]]$.Generic
    if (is.character(generic)) call[[1]] <- as.name(generic)
  }
  describe_call(call)
}

describe_call <- function(call) {
  if (rlang::is_call(call, c("if", "while"))) {
    sprintf("%s (%s)", as.character(call[[1]]), short_text(call[[2]]))
  } else if (!is.null(call)) {
    gsub("<environment>", "...", short_text(call), fixed = TRUE)
  }
}

short_text <- function(expr, width = 70) {
  text <- gsub("\\s+", " ", paste(deparse(expr, nlines = 10), collapse = " "))
  if (nchar(text) > width) paste0(substr(text, 1, width - 3), "...") else text
}
