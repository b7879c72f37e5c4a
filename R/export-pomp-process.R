# The C snippets of a pomp export: the initial state, the step and its skeleton.

pomp_snippets <- function(writer) {
  # The step may add a state, so it comes first.
  step <- pomp_snippet(writer, emit_pomp_step(writer), "state")
  list(
    rprocess = pomp::euler(step, delta.t = writer$model$dt),
    skeleton = pomp::map(pomp_skeleton(writer), delta.t = writer$model$dt),
    rinit = pomp_snippet(writer, emit_pomp_start(writer), "state", reads = character()),
    dmeasure = pomp_snippet(writer, emit_pomp_density(writer), reads = c("state", "stream")),
    rmeasure = pomp_snippet(writer, emit_pomp_reports(writer), "stream"),
    emeasure = pomp_snippet(writer, emit_pomp_means(writer)),
    vmeasure = pomp_variances(writer)
  )
}

#' The lines that `code` emits, after the declarations that they need
#'
#' pomp finds each element by its name, and they may lie in any order. So a vector is a local array.
#'
#' @param writes,reads The kinds of vector that are copied out at the end, and in at the start.
#' @param prefix What pomp puts before the name of an element that is written.
#' @noRd
pomp_snippet <- function(writer, code, writes = NULL, reads = "state", prefix = "") {
  writer$declared <- writer$preamble <- character()
  lines <- capture_lines(writer, code)
  lines <- c(writer$preamble, lines)
  arrays <- function(kinds) {
    vectors <- do.call(c, unname(writer$vectors[kinds]))
    vectors[lengths(vectors) > 1 & mentioned(names(vectors), lines)]
  }
  read <- arrays(c(reads, "param", "covariate"))
  written <- arrays(writes)
  fresh <- written[!names(written) %in% names(read)]
  head <- c(
    sprintf("double %s[] = {%s};", names(read), vapply(read, toString, "")),
    sprintf("double %s[%d];", names(fresh), lengths(fresh)),
    if (mentioned(writer$time, lines)) {
      sprintf("const double %s = snap(%s);", writer$time, grid_time(writer))
    },
    writer$declared
  )
  stores <- assignment(
    sprintf("%s%s", prefix, unlist(written)), local_elements(writer, written)
  )
  pomp::Csnippet(paste(c("", indent(c(head, "", lines, stores))), collapse = "\n"))
}

#' The text of each element of the local copies of `vectors`
#' @noRd
local_elements <- function(writer, vectors) {
  as.character(unlist(Map(
    function(name, size) subscript(writer, name, size, seq_len(size)),
    names(vectors), lengths(vectors)
  )))
}

#' The step with each draw replaced by its mean. pomp takes the new `S` in `DS`.
#' @noRd
pomp_skeleton <- function(writer) {
  writer$dialect$random <- FALSE
  on.exit(writer$dialect$random <- TRUE)
  states <- writer$vectors$state
  scalars <- names(states)[lengths(states) == 1]
  pomp_snippet(writer, writes = "state", prefix = "D", {
    emit(writer, assignment(paste0("D", unlist(states)), unlist(states)))
    emit(writer, sprintf("#undef %1$s\n  #define %1$s D%1$s", scalars))
    emit_pomp_step(writer)
  })
}

steps_since_start <- function(writer) {
  start <- start_text(writer)
  elapsed <- if (is.null(start)) "t" else sprintf("(t - %s)", start)
  sprintf("nearbyint(%s / %s)", elapsed, step_length(writer))
}

grid_time <- function(writer) {
  elapsed <- paste(steps_since_start(writer), "*", step_length(writer))
  paste(c(start_text(writer), elapsed), collapse = " + ")
}

start_text <- function(writer) {
  start <- writer$schedule$step_times[[1]]
  if (start != 0) number_text(start, writer$dialect)
}

#' The state that counts the steps since the last row
#' @noRd
step_counter <- function(writer) {
  writer$counter <- writer$counter %||%
    add_states(writer, claim_names("steps_taken", writer), 1, accumulate = TRUE)
  writer$counter
}

emit_pomp_start <- function(writer) {
  model <- writer$model
  compartments <- writer$names$state
  for (name in setdiff(names(writer$vectors$state), compartments)) {
    emit_zeros(writer, name, length(writer$vectors$state[[name]]))
  }
  rounded <- sprintf("floor(%%s + %.17g)", model$rounding)
  draw <- list(fixed = rounded, poisson = "rpois(%s)", multinomial = "%s")
  emit_stores(
    open_scope(writer, model$initial), compartments, model$initial, writer$strata, "initial",
    wrap = draw[[model$initial_draw]]
  )
  starts <- vapply(model$latents, function(latent) as.integer(latent$start), 1L)
  lasting <- writer$names$latent[!is.na(starts)]
  emit_stores(
    open_scope(writer, starts), lasting, starts[!is.na(starts)],
    lengths(writer$vectors$state[lasting])
  )
  if (model$initial_draw == "multinomial") {
    means <- subscript(writer, compartments)
    people <- sprintf("floor(%s + 0.5)", paste(means, collapse = " + "))
    shares <- random_exits(people, "1.0", scratch(writer, "leaving"), "", means)[-(1:2)]
    if (length(means) == 1) shares <- assignment(means, scratch(writer, "leaving"))
    emit(writer, loop(writer, c(assignment(scratch(writer, "leaving"), people), shares)))
  }
  if (writer$schedule$steps[[1]] == 0) {
    emit_opening(writer)
  }
}

emit_zeros <- function(writer, name, size) {
  emit(writer, loop(writer, assignment(subscript(writer, name, size), "0"), size))
}

emit_pomp_step <- function(writer) {
  if (writer$dialect$random) {
    people <- subscript(writer, writer$names$state)
    emit(writer, loop(writer, assignment(people, sprintf("as_people(%s)", people))))
  }
  opening <- capture_lines(writer, emit_opening(writer))
  if (length(opening) > 0) {
    by_step <- which(vapply(writer$model$latents, function(x) x$every == "step", NA))
    later <- capture_lines(writer, for (k in by_step) emit_latent(writer, k, opening = FALSE))
    emit(
      writer, "// An observation interval begins.",
      braced(sprintf("if (%s == 0)", step_counter(writer)), opening), braced("else", later)
    )
  }
  records <- Filter(function(record) record$type == "incidence", writer$records)
  scope <- emit_departures(writer, unlist(lapply(records, `[[`, "step_nodes")))
  for (record in records) emit_tally(scope, record)
  emit_arrivals(writer)
  emit(writer, assignment(writer$counter, "1", "+="))
}

emit_opening <- function(writer) {
  for (k in seq_along(writer$model$latents)) emit_latent(writer, k, opening = TRUE)
  emit_holds(writer)
}

emit_latent <- function(writer, k, opening) {
  latent <- writer$model$latents[[k]]
  name <- writer$names$latent[[k]]
  size <- latent_size(latent, writer$model$strata)
  value <- subscript(writer, name, size)
  emit(writer, comment_line(name, " ~ ", latent$text))
  if (!is.na(latent$start)) {
    previous <- subscript(writer, declare(writer, writer$names$previous[[k]], size), size)
    emit(writer, loop(writer, assignment(previous, value), size))
  }
  scope <- open_scope(writer, c(latent$args, latent$lower, latent$upper), opening)
  law <- latent_law(scope, latent)
  emit(writer, loop(writer, assignment(value, law[[if (writer$dialect$random) 1 else 2]]), size))
}

#' The text of a draw of a latent, and of its mean
#'
#' Only a normal latent has bounds of the user's own; the others may be cut off at 1.
#' @noRd
latent_law <- function(scope, latent) {
  args <- vapply(latent$args, term, "", scope = scope, binding = 3)
  bounds <- c("-INFINITY", "INFINITY")
  given <- !is.na(c(latent$lower, latent$upper))
  bounds[given] <- vapply(c(latent$lower, latent$upper)[given], term, "", scope = scope)
  call <- function(name, ...) sprintf("%s(%s)", name, toString(c(...)))
  below <- function(name, ...) {
    cut <- function(prefix) call(paste0(prefix, name, "_below"), ..., bounds[[2]])
    c(if (given[[2]]) cut("r") else call(paste0("r", name), ...), cut("mean_"))
  }
  switch(latent$family,
    normal = c(
      if (any(given)) call("rnorm_between", args, bounds) else call("rnorm", args),
      call("mean_norm_between", args, bounds)
    ),
    gamma = below("gamma", args[[1]], paste("1 /", args[[2]])),
    exponential = below("gamma", "1.0", paste("1 /", args[[1]])),
    lognormal = below("lnorm", args),
    beta = c(call("rbeta", args), sprintf("%1$s / (%1$s + %2$s)", args[[1]], args[[2]])),
    uniform = {
      ends <- c(call("fmax", args[[1]], bounds[[1]]), call("fmin", args[[2]], bounds[[2]]))
      c(call("runif", ends), sprintf("(%s + %s) / 2", ends[[1]], ends[[2]]))
    }
  )
}
