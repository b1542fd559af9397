# What base R says about a weighted, partial CCA. zx and zy are the covariates of each set, or NULL.
function(x, y, zx, zy, weights, center, with_tests) {
  # R's rank rule in lm() looks at uncentred columns, so centre before anything else.
  prepare <- function(m) {
    if (is.null(m)) return(NULL)
    constant <- apply(m, 2, function(column) all(column == column[1]))
    if (center) {
      for (pass in 1:2) m <- sweep(m, 2, colSums(m * weights) / sum(weights))
      m[, constant] <- 0
    }
    m * sqrt(weights / mean(weights))
  }
  remove <- function(m, z) {
    if (is.null(z)) return(m)
    rest <- as.matrix(residuals(lm(m ~ 0 + z)))
    rest[, colSums(rest^2) < 1e-14 * colSums(m^2)] <- 0
    rest
  }
  named <- function(m) `colnames<-`(m, seq_len(ncol(m)))
  plain <- is.null(zx) && is.null(zy) && all(weights == weights[1])
  zx <- prepare(zx)
  zy <- prepare(zy)
  cx <- prepare(x)
  cy <- prepare(y)
  fit <- if (plain) cancor(named(x), named(y), center, center) else
    cancor(named(remove(cx, zx)), named(remove(cy, zy)), FALSE, FALSE)
  out <- list(cor = fit$cor, xcoef = fit$xcoef, ycoef = fit$ycoef,
              xkept = as.numeric(rownames(fit$xcoef)), ykept = as.numeric(rownames(fit$ycoef)),
              version = R.version.string)
  if (!with_tests) return(out)

  sets <- list(cx[, out$xkept, drop = FALSE], cy[, out$ykept, drop = FALSE])
  if (ncol(sets[[2]]) == 1) sets <- rev(sets)  # manova() needs two responses
  predictors <- sets[[1]]
  responses <- sweep(sets[[2]], 2, apply(abs(sets[[2]]), 2, max), "/")
  nuisance <- cbind(if (center) sqrt(weights), zx)
  model <- if (is.null(nuisance)) responses ~ 0 + predictors else
    responses ~ 0 + nuisance + predictors
  if (ncol(responses) == 1) {
    out$f_test <- unlist(anova(lm(model))["predictors", c("F value", "Pr(>F)")])
    return(out)
  }
  analysis <- manova(model)
  for (test in c("Wilks", "Pillai", "Hotelling-Lawley", "Roy")) {
    out[[test]] <- summary(analysis, test = test, tol = 0)$stats["predictors", -1]
  }
  out
}
