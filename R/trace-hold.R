#' Hold a quantity through each observation interval
#'
#' In the `define` of [pal_model()], keeps the value that `expr` had when the observation interval
#' began. A costly term, such as the coupling of many places, is then worked out once an interval.
#'
#' @param expr A one-sided [formula][pal_formulas], with or without its `~`.
#' @return A description of the held quantity.
#' @examples
#' pal_hold(~ I / N)
#' @export
pal_hold <- function(expr) {
  quoted <- rlang::enquo(expr)
  value <- tryCatch(suppressWarnings(expr), error = function(e) NULL)
  if (!inherits(value, "formula")) {
    value <- rlang::new_formula(NULL, rlang::quo_get_expr(quoted), rlang::quo_get_env(quoted))
  }
  structure(list(expr = check_quantity(value, "expr")), class = c("pal_hold", "pal_part"))
}
