# Checkpoints: files from which long work resumes after a kill. A checkpoint object is plain data,
# so it can go to a worker. Its `path` is NULL when the user asked for no file.

#' Open the file at `path` for one call, creating it if need be
#'
#' @param call A named list of all that decides the result, such as the model, data and settings.
#'   A file made with anything else is refused.
#' @param seed The user's. `NULL` takes that of the file, or else a new one.
#' @return A checkpoint, whose `seed` is the one to use.
#' @noRd
open_checkpoint <- function(path, call, seed = NULL) {
  if (is.null(path)) {
    return(list(path = NULL, seed = resolve_seed(seed)))
  }
  path <- check_checkpoint_path(path)
  saved <- if (file.exists(path)) load_checkpoint(path)
  seed <- resolve_seed(seed %||% saved$seed)
  fingerprint <- vapply(c(call, list(seed = seed)), fingerprint_of, "")
  if (!is.null(saved)) {
    # A file begun in format 1 keeps its fingerprint, which also names the files of its pieces.
    earlier <- vapply(c(as_format_1(call), list(seed = seed)), fingerprint_of, "")
    if (identical(earlier, saved$fingerprint)) fingerprint <- earlier
  }
  checkpoint <- list(path = path, seed = seed, fingerprint = fingerprint)
  if (is.null(saved)) {
    write_checkpoint(checkpoint, NULL)
  } else {
    check_fingerprint(checkpoint, saved)
  }
  checkpoint
}

#' A call without the fields that format 1 lacked and that cannot change its result
#' @noRd
as_format_1 <- function(call) {
  if (is.list(call[["model"]]) && !is.null(call$model[["covariates"]])) {
    call$model$covariates$counted_in <- NULL
  }
  if (inherits(call[["data"]], "pal_data")) {
    call$data$doubts <- NULL
    call$data$problems <- lapply(call$data$problems, function(x) x[names(x) != "values"])
    # Such a model's steps have always followed the months.
    unit <- tolower(call[["model"]]$time_unit)
    if (any(grepl("^(month|quarter|year)", unit))) call$data$months <- NULL
  }
  call
}

#' A checkpoint of its own for piece `k`, in a file beside the main one, which a worker can write
#' @noRd
piece_checkpoint <- function(checkpoint, k) {
  if (!is.null(checkpoint$path)) {
    # The name keeps a file left by another call from being taken for this one's.
    tag <- substr(fingerprint_of(checkpoint$fingerprint), 1, 8)
    checkpoint$path <- sprintf("%s.%s-%s", checkpoint$path, tag, k)
  }
  checkpoint
}

#' The state last written, or `NULL`
#' @noRd
read_checkpoint <- function(checkpoint) {
  if (is.null(checkpoint$path) || !file.exists(checkpoint$path)) {
    return(NULL)
  }
  saved <- load_checkpoint(checkpoint$path)
  check_fingerprint(checkpoint, saved)
  saved$state
}

#' Replace the state. The file is renamed into place, so a kill leaves the old one or the new.
#' @noRd
write_checkpoint <- function(checkpoint, state) {
  path <- checkpoint$path
  if (is.null(path)) {
    return(invisible())
  }
  saved <- list(
    format_version = current_format, fingerprint = checkpoint$fingerprint, seed = checkpoint$seed,
    state = state, checksum = fingerprint_of(state)
  )
  draft <- sprintf("%s.%d.tmp", path, Sys.getpid())
  on.exit(unlink(draft))
  failure <- rlang::catch_cnd(classes = c("error", "warning"), {
    saveRDS(structure(saved, class = "pal_checkpoint"), draft, compress = FALSE)
    file.rename(draft, path)
  })
  if (!is.null(failure)) {
    stop_epipal(c(
      "The checkpoint {.file {path}} could not be written.",
      x = "{conditionMessage(failure)}"
    ))
  }
  invisible()
}

remove_checkpoint <- function(checkpoint) {
  if (!is.null(checkpoint$path)) unlink(checkpoint$path, expand = FALSE)
  invisible()
}

check_checkpoint_path <- function(path) {
  check_string(path, "checkpoint")
  if (!nzchar(path) || dir.exists(path) || !dir.exists(dirname(path))) {
    stop_argument("checkpoint", "the path of a file in a folder that exists", path)
  }
  file.path(normalizePath(dirname(path)), basename(path))
}

load_checkpoint <- function(path) {
  saved <- tryCatch(readRDS(path), error = function(e) NULL, warning = function(w) NULL)
  if (!inherits(saved, "pal_checkpoint")) {
    stop_epipal(
      c(
        "{.arg checkpoint} names {.file {path}}, which is not a checkpoint, or is damaged.",
        i = "It was left as it is. Delete it, or give another path."
      ),
      class = "epipal_format"
    )
  }
  check_format(saved, "pal_checkpoint", "checkpoint", list(
    fingerprint = function(parts, x) is.character(parts) && are_labels(names(parts)),
    seed = function(seed, x) has_seed(x),
    state = function(state, x) identical(fingerprint_of(state), x[["checksum"]])
  ))
}

check_fingerprint <- function(checkpoint, saved) {
  parts <- union(names(checkpoint$fingerprint), names(saved$fingerprint))
  same <- checkpoint$fingerprint[parts] == saved$fingerprint[parts]
  changed <- parts[!same %in% TRUE]
  if (length(changed) > 0) {
    stop_epipal(
      c(
        "The checkpoint {.file {checkpoint$path}} is from another call.",
        x = "It differs in {.arg {changed}}.",
        i = if (saved$format_version == 1 && any(c("model", "data") %in% changed)) {
          "It was begun by epipal 0.1.0, which laid weeks, months and dated covariates differently.
           A model and data saved by that version still resume it."
        },
        i = "Repeat that call to resume. To start afresh, delete the file or give another path."
      ),
      class = "epipal_checkpoint"
    )
  }
}

fingerprint_of <- function(x) {
  digest::digest(stable_form(x), algo = "xxhash64", serializeVersion = 2)
}

#' `x` with each function replaced by its text and the values that it captured, since a function's
#' own bytes change when R compiles it. The format's version decides nothing, so it is always 1.
#' @noRd
stable_form <- function(x, seen = list()) {
  if (is.list(x)) {
    x <- unclass(x)
    x[names(x) %in% "format_version"] <- list(1L)
    return(lapply(x, stable_form, seen))
  }
  if (!is.function(x)) {
    return(if (is.environment(x)) "environment" else x)
  }
  home <- environment(x)
  if (is.null(home) || any(vapply(seen, identical, NA, home)) || identical(home, topenv(home))) {
    return(deparse(x))
  }
  captured <- mget(intersect(all.names(body(x)), names(home)), home)
  list(deparse(x), stable_form(captured, c(seen, home)))
}

#' A function that saves a state each second, but never for more than a tenth of the time
#' @noRd
checkpoint_writer <- function(checkpoint) {
  due <- 0
  function(run) {
    began <- seconds_now()
    if (began >= due) {
      write_checkpoint(checkpoint, run)
      due <<- began + getOption("epipal.checkpoint_seconds", max(1, 10 * (seconds_now() - began)))
    }
  }
}
