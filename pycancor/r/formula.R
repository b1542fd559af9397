# How R reads the parts of a formula: the model matrix of each, and which rows are complete.
# `terms` has each part's right side, in plain names for `constants` and for `columns`. A factor is
# a list of its codes, its levels and whether they are ordered.
function(terms, constants, columns, center) {
  settings <- options(contrasts = c("contr.treatment", "contr.poly"))
  collation <- Sys.getlocale("LC_COLLATE")
  on.exit({ options(settings); Sys.setlocale("LC_COLLATE", collation) })
  Sys.setlocale("LC_COLLATE", "C")
  data <- list2DF(lapply(columns, function(x) {
    if (!is.list(x)) return(x)
    factor(x$codes, seq_along(x$levels), x$levels, ordered = x$ordered)
  }))
  scope <- list2env(c(constants, bs = splines::bs, ns = splines::ns), parent = asNamespace("stats"))
  out <- list(complete = rep(TRUE, nrow(data)))
  for (role in names(terms)) {
    formula <- as.formula(paste("~", terms[[role]], if (!center) "- 1"), scope)
    frame <- model.frame(formula, data, na.action = na.pass)
    x <- model.matrix(attr(frame, "terms"), frame)
    out[[role]] <- x[, attr(x, "assign") > 0, drop = FALSE]
    out$complete <- out$complete & complete.cases(frame)
  }
  out
}
