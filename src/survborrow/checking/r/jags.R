# The posterior, by JAGS ---------------------------------------------------------------------------------------------

method <- "Markov chain Monte Carlo in JAGS"
if (!suppressMessages(requireNamespace("rjags", quietly = TRUE))) {
  cat("NOT CHECKED. This prior needs JAGS and the R package rjags. Install them, and run this again.\n")
  quit(status = 2)
}

# `centre` has the coefficients before any shift, and `new_beta` the new trial's. A gamma density at 1 is a Poisson
# likelihood whose events need not be whole. JAGS takes no empty vector, so each has a spare last entry.
model_text <- paste("model {
  for (i in 1:row_count) {
    expected[i] <- time[i] * hazard[hazard_of[i]] * exp(inprod(x[i, ], centre) + shifted[i] * shift[set[i]])
  }
  for (i in 1:with_events) { one[i] ~ dgamma(events[i], expected[i]) }
  for (i in (with_events + 1):row_count) { zero[i] ~ dpois(expected[i]) }
  for (i in 1:published_count) { log_hr[i] ~ dnorm(centre[published_effect[i]] + shift[published_set[i]], published_precision[i]) }

  for (k in 1:gamma_count) { hazard[k] ~ dgamma(first[k], second[k]) }
  for (k in (gamma_count + 1):hazard_count) { hazard[k] ~ dlnorm(first[k], 1 / second[k]^2) }
  for (j in 1:size) {
    centre[j] ~ dnorm(prior_mean[j], prior_precision[j])
    new_beta[j] <- centre[j] + moved[j] * shift[1]
  }

  ", tau_prior, "
  for (d in 1:set_count) { z[d] ~ dnorm(0, 1) }
  for (d in 2:set_count) { shift[d] <- history_shifts * tau * z[d] }
  unrelated ~ dbern(robust_weight)
  vague ~ dnorm(robust_mean, 1 / robust_sd^2)
  shift[1] <- ifelse(unrelated, vague - inprod(mean_effect, centre), tau * z[1])
}")

# For each treated arm: draws of the estimand.
posterior_of <- function(copy) {
  prior <- components_of(copy)[[1]]
  rows <- read_table("analysis.csv", copy)
  published <- read_table("published.csv", copy)
  landmark <- landmark_table("landmark.csv", copy)
  rows <- rows[rows$weight > 0, ]
  hazards <- prior$hazards[order(prior$hazards$family != "gamma"), ]
  # With no events and a vague prior, a hazard is 0, and its rows say nothing.
  is_zero <- hazards$family == "gamma" & hazards$first < 1e-3 & !hazards$hazard %in% rows$hazard[rows$events > 0]
  hazards$first[is_zero] <- hazards$second[is_zero] <- 1
  rows <- rows[!rows$hazard %in% hazards$hazard[is_zero], ]
  rows <- rows[order(rows$events == 0), ]
  size <- length(prior$mean) + 1
  padded <- function(values) c(values, rep(0, size - length(values)))
  data <- list(
    row_count = nrow(rows), with_events = sum(rows$events > 0), x = rbind(cbind(design_matrix(rows), rep(0, nrow(rows))), 0),
    time = c(rows$weight * pmax(rows$time, 1e-12), 1), events = c(rows$weight * rows$events, 1), set = c(rows$set, 1),
    hazard_of = c(match(rows$hazard, hazards$hazard), 1), shifted = c(pmax(of_baseline, rows$effect > 0), 1),
    one = rep(1, nrow(rows) + 1), zero = rep(0, nrow(rows) + 1),
    published_count = nrow(published), log_hr = c(published$log_hr, 0), published_effect = c(published$effect, 1),
    published_set = c(published$set, 1), published_precision = c(published$se^-2, 1),
    hazard_count = nrow(hazards), gamma_count = sum(hazards$family == "gamma"), first = hazards$first, second = hazards$second,
    size = size, prior_mean = padded(prior$mean), prior_precision = c(diag(prior$precision), 1),
    moved = padded(moved), mean_effect = padded(mean_effect), set_count = length(prior$a0), history_shifts = history_shifts,
    robust_weight = robust[["weight"]], robust_mean = robust[["mean"]], robust_sd = robust[["sd"]]
  )
  rate <- (sum(rows$events) + 1) / (sum(rows$time) + 1)
  chains <- 4
  starts <- lapply(seq_len(chains), function(chain) {
    start <- list(centre = rep(0, size), hazard = rep(rate, nrow(hazards)), z = rep(0, length(prior$a0)),
                  .RNG.name = "base::Mersenne-Twister", .RNG.seed = chain + chains * copy)
    c(start, if (grepl("^tau ~", tau_prior)) list(tau = 0.1 * chain) else if (grepl("^tau_", tau_prior)) list(tau_precision = 10 * chain))
  })
  model <- rjags::jags.model(textConnection(model_text), data, starts, chains, n.adapt = 500, quiet = TRUE)
  length <- ceiling(effort * max(min(2e6 / (nrow(rows) + 1), 20000) / copies, 1500) / 5) * 5
  update(model, length / 5, progress.bar = "none")
  drawn <- rjags::jags.samples(model, c("new_beta", "hazard", "shift"), length, progress.bar = "none")
  by_draw <- function(values) t(matrix(values, dim(values)[1]))
  hazard <- sweep(by_draw(drawn$hazard), 2, !is_zero, "*") * exp(of_baseline * by_draw(drawn$shift)[, 1])
  colnames(hazard) <- hazards$hazard
  beta <- by_draw(drawn$new_beta)[, -size, drop = FALSE]
  population <- landmark_table("population.csv", copy)
  batch <- ceiling(seq_len(nrow(beta)) * batches / nrow(beta))
  values <- do.call(rbind, lapply(seq_len(batches), function(own) {
    estimand_of(beta[batch == own, , drop = FALSE], hazard[batch == own, , drop = FALSE], landmark, population)
  }))
  lapply(seq_len(arm_count), function(arm) data.frame(value = values[, arm], weight = 1, batch))
}
