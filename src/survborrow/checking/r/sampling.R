# The posterior, by importance sampling ------------------------------------------------------------------------------
#
# The prior's components must be weighed by their evidence, which a Markov chain does not give. So each hazard is
# integrated out, and beta is drawn from a t distribution around its mode.

method <- "importance sampling in base R"
freedom <- 6  # the t distribution's degrees

# One hazard, given its events and an exposure for each draw: the log of the integral over its prior, its posterior
# mean and variance, and a way to draw it. A log-normal prior needs a grid.
hazard_posterior <- function(prior, events, exposure) {
  if (prior$family == "gamma") {
    shape <- prior$first + events
    rate <- prior$second + exposure
    return(list(log_integral = lgamma(shape) - shape * log(rate) - lgamma(prior$first) + prior$first * log(prior$second),
                mean = shape / rate, variance = shape / rate^2, draw = function() rgamma(length(rate), shape, rate)))
  }
  centre <- pmin(prior$first + events * prior$second^2, pmax(prior$first, log((events + 1) / exposure)))
  for (step in 1:40) {  # Newton's method, from above the mode
    information <- exposure * exp(centre) + prior$second^-2
    centre <- centre + (events - exposure * exp(centre) - (centre - prior$first) / prior$second^2) / information
  }
  spacing <- 0.1 / sqrt(information)
  log_hazard <- centre + outer(spacing, -120:60)
  at <- function(u) events * u - exposure * exp(u) + dnorm(u, prior$first, prior$second, log = TRUE)
  mass <- exp(at(log_hazard) - at(centre))
  moment <- function(power) rowSums(mass * exp(power * log_hazard)) / rowSums(mass)
  list(log_integral = at(centre) + log(rowSums(mass) * spacing), mean = moment(1), variance = moment(2) - moment(1)^2,
       draw = function() exp(centre + spacing * (apply(mass, 1, function(own) sample(-120:60, 1, prob = own)) +
                                                   runif(length(centre), -0.5, 0.5))))
}

# Draws of beta under one component and these weights on the data sets, with their log importance weights.
sample_component <- function(component, a0, rows, published, count) {
  weight <- rows$weight * a0[rows$set]
  x <- rows$x[weight > 0, , drop = FALSE]
  hazard <- factor(rows$hazard[weight > 0], component$hazards$hazard)
  events <- (weight * rows$events)[weight > 0]
  time <- (weight * rows$time)[weight > 0]
  size <- ncol(x)
  by_hazard <- function(values) {  # sums of a matrix's rows
    total <- matrix(0, nlevels(hazard), NCOL(values))
    if (length(hazard) && NCOL(values)) total[sort(unique(as.integer(hazard))), ] <- rowsum(values, as.integer(hazard))
    total
  }
  events_of <- by_hazard(events)
  priors <- with(component$hazards, Map(list, family = family, first = first, second = second))
  hazards_at <- function(beta) {
    exposure <- by_hazard(time * exp(pmin(x %*% t(beta), 300)))
    lapply(seq_along(priors), function(k) hazard_posterior(priors[[k]], events_of[k], exposure[k, ]))
  }
  reported <- outer(published$effect, seq_len(size), "==") * 1
  reported_precision <- a0[published$set] / published$se^2
  log_density <- function(beta, hazards) {
    centred <- sweep(beta, 2, component$mean)
    drop(beta %*% colSums(events * x)) + Reduce(`+`, lapply(hazards, `[[`, "log_integral")) -
      colSums(reported_precision * (reported %*% t(beta) - published$log_hr)^2) / 2 -
      rowSums((centred %*% component$precision) * centred) / 2 + determinant(component$precision)$modulus[1] / 2
  }
  if (!size) {  # each arm has hazards of its own, and there are no covariates
    hazards <- hazards_at(beta <- matrix(0, count, 0))
    return(list(beta = beta, hazards = hazards, log_weight = Reduce(`+`, lapply(hazards, `[[`, "log_integral"))))
  }

  mode <- matrix(0, 1, size)
  for (iteration in 1:200) {  # Newton's method, with the step halved until it climbs
    hazards <- hazards_at(mode)
    exposure <- time * exp(drop(x %*% t(mode)))
    expected <- exposure * sapply(hazards, `[[`, "mean")[as.integer(hazard)]
    slope <- colSums((events - expected) * x) - component$precision %*% (t(mode) - component$mean) +
      t(reported) %*% (reported_precision * (published$log_hr - reported %*% t(mode)))
    information <- crossprod(x * sqrt(expected)) + component$precision + crossprod(reported * sqrt(reported_precision)) -
      crossprod(by_hazard(exposure * x) * sqrt(pmax(sapply(hazards, `[[`, "variance"), 0)))
    step <- t(solve(information, slope))
    if (sum(step * t(slope)) < 1e-6) break
    step <- step / max(1, abs(x %*% t(step)) / 2)
    while (log_density(mode + step, hazards_at(mode + step)) < log_density(mode, hazards) - 1e-6) step <- step / 2
    mode <- mode + step
  }
  root <- chol(information)
  z <- matrix(rnorm(count * size), count) / sqrt(rchisq(count, freedom) / freedom)
  beta <- sweep(t(backsolve(root, t(z))), 2, mode, "+")
  hazards <- hazards_at(beta)
  log_proposal <- sum(log(diag(root))) - (freedom + size) / 2 * log1p(rowSums(z^2) / freedom)  # but for a constant
  list(beta = beta, hazards = hazards, log_weight = log_density(beta, hazards) - log_proposal)
}

log_mean <- function(log_values) max(log_values) + log(mean(exp(log_values - max(log_values))))

# Under a normalized power prior: values of a0, one from each of so many equal parts of its prior. With few sets, small
# values come more often and count for less, since the posterior lies there in conflict.
with_drawn_a0 <- function(component, count) {
  power <- if (length(a0_shapes) <= 3) 2 else 1
  u <- sapply(a0_shapes, function(shapes) (sample(count) - runif(count)) / count)
  lapply(seq_len(count), function(k) {
    component$a0 <- c(1, mapply(function(p, shapes) qbeta(p, shapes[1], shapes[2]), u[k, ]^power, a0_shapes))
    component$probability <- prod(power * u[k, ]^(power - 1))
    component
  })
}

# For each treated arm: draws of the estimand, with their weights.
posterior_of <- function(copy) {
  rows <- read_table("analysis.csv", copy)
  rows$x <- design_matrix(rows)
  published <- read_table("published.csv", copy)
  landmark <- landmark_table("landmark.csv", copy)
  population <- landmark_table("population.csv", copy)
  stated <- components_of(copy)
  values <- log_weights <- batch_of <- list()
  for (batch in seq_len(batches)) {
    components <- if (length(a0_shapes)) with_drawn_a0(stated[[1]], ceiling(40 * effort / sqrt(copies)) + 1) else stated
    grids <- max(sapply(components, function(own) sum(own$hazards$family != "gamma")))
    affordable <- 1e8 / (nrow(rows) + 10 * NROW(population) + 200 * grids + 1)  # draws in all
    count <- ceiling(effort * max(min(affordable, 2e5) / batches / copies / length(components), 50))
    for (component in components) {
      drawn <- sample_component(component, component$a0, rows, published, count)
      log_constant <- if (!normalized) 0 else
        log_mean(sample_component(component, c(0, component$a0[-1]), rows, published, count)$log_weight)
      hazard <- NULL
      if (!is.null(landmark)) {
        hazard <- sapply(drawn$hazards, function(own) own$draw())
        colnames(hazard) <- component$hazards$hazard
      }
      values <- c(values, list(estimand_of(drawn$beta, hazard, landmark, population)))
      log_weights <- c(log_weights, list(drawn$log_weight - log_constant + log(component$probability)))
      batch_of <- c(batch_of, list(rep(batch, count)))
    }
  }
  values <- do.call(rbind, values)
  weight <- exp(unlist(log_weights) - max(unlist(log_weights)))
  lapply(seq_len(arm_count), function(arm) data.frame(value = values[, arm], weight, batch = unlist(batch_of))[weight > 0, ])
}
