# The posterior, by Poisson regression -------------------------------------------------------------------------------
#
# The weights are fixed and the other parameters' priors vague. So they can be integrated out by Laplace's method, at
# each value of the log hazard ratio: the profile likelihood, over the root of their information's determinant.
# Without covariates and with two arms, that is exact.

method <- "Poisson regression with glm"

# For each treated arm: a grid of values of the effect, with their posterior weights.
posterior_of <- function(copy) {
  prior <- components_of(copy)[[1]]
  rows <- read_table("analysis.csv", copy)
  published <- read_table("published.csv", copy)
  rows$weight <- rows$weight * prior$a0[rows$set]
  rows <- rows[rows$weight > 0, ]
  rows <- rows[ave(rows$events, rows$hazard, FUN = sum) > 0, ]  # a hazard with no events is 0, and says nothing
  x <- design_matrix(rows)
  baselines <- outer(rows$hazard, unique(rows$hazard), "==") * 1

  lapply(seq_len(arm_count), function(arm) {
    others <- cbind(baselines, x[, -arm, drop = FALSE])
    log_likelihood <- function(effect) {
      if (!nrow(rows)) return(0)
      fit <- suppressWarnings(glm(rows$events ~ 0 + others, quasipoisson, weights = rows$weight,
                                  offset = log(pmax(rows$time, 1e-12)) + effect * x[, arm],
                                  control = list(epsilon = 1e-10, maxit = 100)))
      estimable <- others[, !is.na(coef(fit)), drop = FALSE]
      information <- crossprod(estimable * sqrt(rows$weight * fitted(fit)))
      sum(rows$weight * (rows$events * fit$linear.predictors - fitted(fit))) - determinant(information)$modulus[1] / 2
    }
    log_posterior <- function(effect) {
      log_likelihood(effect) - prior$precision[arm, arm] * (effect - prior$mean[arm])^2 / 2 +
        sum(prior$a0[published$set] * dnorm(published$log_hr, effect, published$se, log = TRUE))
    }
    mode <- optimize(log_posterior, c(-8, 8), maximum = TRUE)
    sd <- 0.01 / sqrt(2 * mode$objective - log_posterior(mode$maximum - 0.01) - log_posterior(mode$maximum + 0.01))
    nodes <- mode$maximum + sd * c(-12, -9, -7, seq(-6, 6, 0.5), 7, 9, 12)
    curve <- spline(nodes, sapply(nodes, log_posterior), n = 20000)
    data.frame(value = curve$x, weight = exp(curve$y - mode$objective), batch = 1)
  })
}
