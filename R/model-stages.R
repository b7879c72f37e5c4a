# Erlang stays. A model's `compartments` repeats a name for each of its stages, so that whatever
# names a place in the state names the compartment that the user wrote.

#' The names of the compartments, once for each stage
#' @noRd
staged_compartments <- function(compartments, stages) {
  if (is.null(stages)) {
    return(compartments)
  }
  counts <- unlist(stages)
  if (!rlang::is_named(counts) || !are_indices(counts, Inf) || length(counts) != length(stages)) {
    stop_argument("stages", "whole numbers named by compartment, such as c(E = 2)", stages)
  }
  check_labels_argument(names(counts), "names(stages)")
  check_limit("stages", max(counts), "For a stay that is nearly fixed, use a stream's `delay`.")
  at <- match_known(names(counts), compartments, "compartment", "`stages`")
  rep(compartments, replace(rep(1, length(compartments)), at, counts))
}

#' The places of each compartment's stages, by name
#' @noRd
stage_places <- function(compartments) {
  split(seq_along(compartments), factor(compartments, unique(compartments)))
}

#' What to add to each stage's share of the start before it is rounded down. By Hermite's identity,
#' the stages then hold the whole compartment's count, rounded.
#' @noRd
rounding_offsets <- function(compartments) {
  stages <- rle(compartments)$lengths
  (sequence(stages, stages, -1) - 0.5) / rep(stages, stages)
}

#' Which of the flows lead from one stage to the next
#' @noRd
is_progress <- function(flows, compartments) {
  (flows$from != flows$to & compartments[flows$from] == compartments[flows$to]) %in% TRUE
}

#' A table of flows that has each compartment's first stage, written out for all of them
#'
#' @param ends_stay Which rows are taken from the last stage only.
#' @noRd
lower_stages <- function(context, flows, ends_stay, compartments) {
  staged <- Filter(function(places) length(places) > 1, stage_places(compartments))
  tables <- Map(function(places, name) {
    leaves <- flows$from %in% places
    if (!any(leaves & ends_stay)) {
      stop_quantity(sprintf("the stages of `%s`", name), c(
        "No flow ends a stay there.",
        i = "Deaths, flows with a {.arg count} and moves across strata act on every stage."
      ))
    }
    c(
      list(stage_exits(context, flows[leaves & ends_stay, ], places, name)),
      lapply(places, on_stage, context, flows[leaves & !ends_stay, ], places)
    )
  }, staged, names(staged))
  all <- bind_flows(c(list(flows[!flows$from %in% unlist(staged), ]), do.call(c, unname(tables))))
  list2DF(lapply(all, `[`, order(match(all$name, flows$name))))
}

#' Each stage is left as many times as fast as there are stages, and the last by the flows as given
#' @noRd
stage_exits <- function(context, exits, places, name) {
  tracer <- context$tracer
  stages <- length(places)
  speeds <- lapply(exits$node, function(node) stages * value_of(tracer, node))
  total <- Reduce(`+`, speeds)
  if (exits$kind[[1]] == "prob" && !is_traced(total) && max(total) > 1 + 1e-12) {
    stop_quantity(sprintf("the stages of `%s`", name), c(
      "A stay of {signif(stages / max(total), 3)} steps is too short for {stages} stages.",
      i = "Use fewer stages, or a shorter {.arg dt}."
    ))
  }
  progress <- exits[rep(1, stages - 1), ]
  progress[c("from", "to", "node")] <- list(places[-stages], places[-1], node_of(tracer, total))
  exits[c("from", "node")] <- list(places[[stages]], vapply(speeds, node_of, 1L, tracer = tracer))
  bind_flows(list(progress, exits))
}

#' Flows that act on every stage, for one of them. A count is shared among the stages by their size.
#' @noRd
on_stage <- function(place, context, flows, places) {
  tracer <- context$tracer
  for (k in which(flows$kind == "count")) {
    share <- elementwise("ratio", context$stages[[place]], Reduce(`+`, context$stages[places]))
    flows$node[[k]] <- node_of(tracer, value_of(tracer, flows$node[[k]]) * share)
  }
  flows$from[] <- place
  flows$to[flows$to %in% places] <- place
  flows
}

#' The model as it was written, for printing and the diagram
#' @noRd
without_stages <- function(model) {
  stages <- model$compartments
  if (!anyDuplicated(stages)) {
    return(model)
  }
  model$compartments <- unique(stages)
  model$initial <- model$initial[!duplicated(stages)]
  place <- match(stages, model$compartments)
  flows <- model$flows
  hidden <- is_progress(flows, stages)
  flows[c("from", "to")] <- list(place[flows$from], place[flows$to])
  key <- replace(paste(flows$name, flows$from, flows$to), hidden, NA)
  kept <- which(!duplicated(key) & !hidden)
  model$flows <- flows[kept, ]
  model$streams <- lapply(model$streams, function(stream) {
    shown <- if (stream$type == "incidence") match(key, key[kept]) else place
    replace(stream, "sources", list(unique(shown[stream$sources])))
  })
  model
}
