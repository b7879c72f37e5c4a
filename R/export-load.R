# What happens when epipal is loaded.

.onLoad <- function(libname, pkgname) {
  this_process$loaded_by <- Sys.getpid()
  when_loaded("pomp", register_with_pomp)
  when_loaded("posterior", register_with_posterior)
}

when_loaded <- function(package, register) {
  setHook(packageEvent(package, "onLoad"), function(...) register())
  if (isNamespaceLoaded(package)) {
    register()
  }
}
