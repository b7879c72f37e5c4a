# pomp masks `logLik()` with an S4 generic whose default is NA. Its other generics fall back on S3.

#' Send each class of ours that has a `logLik()` method from pomp's generic back to it
#' @noRd
register_with_pomp <- function() {
  ours <- ls(topenv(), pattern = "^logLik\\.")
  # Both namespaces are sealed by now, so the methods need a home of their own.
  home <- new.env(parent = asNamespace("pomp"))
  methods::setPackageName("epipal", home)
  generic <- getExportedValue("pomp", "logLik")
  for (class in sub("^logLik\\.", "", ours)) {
    methods::setOldClass(class, where = home)
    methods::setMethod(generic, class, function(object, ...) s3_loglik(object, ...), where = home)
  }
}

s3_loglik <- function(object, ...) {
  UseMethod("logLik")
}
