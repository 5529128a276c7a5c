# What R and other packages pass to every method of a generic, as print() does for each entry of a list.
passed_arguments <- list(
  print = c(names(formals(print.default)), "useS4"),
  as.data.frame = c(names(formals(as.data.frame.list)), "stringsAsFactors", "make.names", "validRN"),
  nobs = "use.fallback", tidy = c("conf.int", "conf.level")
)

# check_no_dots() for a method of such a generic.
check_method_dots <- function(..., .generic) {
  names <- ...names() %||% character(...length())
  own <- setdiff(names(formals(sys.function(sys.parent()))), "...")
  check_argument_names(setdiff(names, passed_arguments[[.generic]]), own)
  if (any(names %in% c("", NA))) {
    stop_tldag(c("There are more unnamed arguments than this function takes.", i = "Name them."), "argument")
  }
}
