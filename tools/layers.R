# Checks that each family of files in R/ uses only those before it in docs/architecture.md.
# tools/lint.R runs it.

# The families in the table under "Layers of R/", lowest first.
documented_layers <- function(path = "docs/architecture.md") {
  lines <- readLines(path)
  section <- cumsum(startsWith(lines, "#"))
  rows <- lines[section == section[lines == "## Layers of R/"] & startsWith(lines, "| `")]
  first_cells <- sub("^[|]([^|]*)[|].*", "\\1", rows)
  gsub("`", "", unlist(regmatches(first_cells, gregexpr("`[^`]+`", first_cells))))
}

# A row for each name that a file defines, with the global names that its definition uses.
definitions_in <- function(file) {
  code <- Filter(function(x) is.call(x) && identical(x[[1]], quote(`<-`)), parse(file))
  globals <- function(x) codetools::findGlobals(as.function(list(x[[3]])))
  list2DF(list(
    name = vapply(code, function(x) as.character(x[[2]]), ""), file = rep(file, length(code)),
    uses = lapply(code, globals)
  ))
}

layer_faults <- function(files = Sys.glob("R/*.R"), layers = documented_layers()) {
  family <- function(file) sub("[-.].*", "", basename(file))
  defined <- do.call(rbind, lapply(files, definitions_in))
  rank <- match(family(defined$file), layers)
  user <- rep(seq_len(nrow(defined)), lengths(defined$uses))
  used <- match(unlist(defined$uses), defined$name)
  upward <- which(rank[used] > rank[user])
  c(
    sprintf("%s: its family has no place among the layers", unique(defined$file[is.na(rank)])),
    sprintf("%s is defined twice", defined$name[duplicated(defined$name)]),
    sprintf("The layer `%s` has no file", setdiff(layers, family(files))),
    sprintf(
      "%s: %s uses %s, from the later %s", defined$file[user[upward]], defined$name[user[upward]],
      defined$name[used[upward]], defined$file[used[upward]]
    )
  )
}
