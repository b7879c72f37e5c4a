#' Signal an epipal error, warning or message
#'
#' `message` is a cli template. Text from users, data or labels goes in by interpolation
#' (`"{.val {label}}"`), never by pasting, so that its braces stay text.
#' @noRd
stop_epipal <- function(message, class = NULL, ..., .envir = parent.frame()) {
  class <- c(class, "epipal_error")
  cli::cli_abort(message, class = class, ..., call = user_frame(), .envir = .envir)
}

#' The frame of the function that the user called: the outermost of ours among the callers
#'
#' Callers, and not the stack, so that in `pal_fit(pal_model(...))` each answers for its own errors.
#' @noRd
user_frame <- function() {
  callers <- sys.parents()
  frame <- outermost <- sys.nframe()
  # A frame whose caller is gone, as under `do.call(envir = )`, counts as its own caller.
  while (callers[[frame]] > 0 && callers[[frame]] < frame) {
    frame <- callers[[frame]]
    if (identical(environment(sys.function(frame)), topenv())) outermost <- frame
  }
  sys.frame(outermost)
}

warn_epipal <- function(message, class = NULL, ..., .envir = parent.frame()) {
  cli::cli_warn(message, class = c(class, "epipal_warning"), ..., .envir = .envir)
}

inform_epipal <- function(message, class = NULL, ..., .envir = parent.frame()) {
  cli::cli_inform(message, class = c(class, "epipal_message"), ..., .envir = .envir)
}

#' A "Did you mean" bullet for the first of `names`, or nothing when no candidate is near
#' @noRd
suggest_nearest <- function(names, candidates) {
  name <- names[[1]]
  distance <- utils::adist(name, as.character(candidates), ignore.case = TRUE)[1, ]
  if (length(candidates) == 0 || min(distance) > max(2, nchar(name) / 2)) {
    return(character())
  }
  nearest <- encodeString(candidates[[which.min(distance)]], quote = "\"")
  c(i = paste0("Did you mean ", escape_braces(nearest), "?"))
}

escape_braces <- function(text) {
  gsub("([{}])", "\\1\\1", text)
}

#' What an argument held, in a few words, for "found ..." in an error
#' @noRd
describe_value <- function(x) {
  if (is.null(x)) {
    "NULL"
  } else if (is.atomic(x) && length(x) == 1 && !is.object(x)) {
    if (is.character(x)) encodeString(x, quote = "\"") else format(x, digits = 15)
  } else if (is.atomic(x) && !is.object(x)) {
    sprintf("%d values of type %s", length(x), typeof(x))
  } else {
    sprintf("an object of class %s", class(x)[[1]])
  }
}

list_some <- function(x, most = 10, separator = ", ") {
  more <- if (length(x) > most) sprintf("and %d more", length(x) - most)
  paste(c(utils::head(x, most), more), collapse = separator)
}
