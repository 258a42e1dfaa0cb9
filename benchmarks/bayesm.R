# One chain of bayesm's hierarchical logit, for against_bayesm.py.
#   Rscript bayesm.R margarine FILE      writes its margarine panel, with two traits
#   Rscript bayesm.R FOLDER SEED ITERATIONS KEEP [signed]
# With FOLDER/traits.csv it fits Z too, and with `signed` the first coefficient is negative.
library(bayesm)
arguments <- commandArgs(trailingOnly = TRUE)
if (arguments[1] == "margarine") {
  data(margarine)
  traits <- margarine$demos[, c("hhid", "Income", "Fam_Size")]
  places <- match(margarine$choicePrice$hhid, traits$hhid)
  write.csv(cbind(margarine$choicePrice, traits[places, -1]), arguments[2], row.names = FALSE)
  quit()
}
folder <- arguments[1]
numbers <- as.integer(arguments[2:4])
rows <- read.csv(file.path(folder, "rows.csv"))
households <- lapply(split(rows, rows$household), function(own) {
  list(y = own$brand[own$chosen == 1], X = as.matrix(own[, -(1:3)]))
})

run <- function(iterations) {
  set.seed(numbers[1])
  data <- list(p = max(rows$brand), lgtdata = unname(households))
  if (file.exists(traits <- file.path(folder, "traits.csv"))) data$Z <- as.matrix(read.csv(traits))
  prior <- list(ncomp = 1)
  if (length(arguments) > 4) prior$SignRes <- c(-1, rep(0, ncol(rows) - 4))
  mcmc <- list(R = iterations, keep = numbers[3], nprint = 0)
  seconds <- system.time(fit <- rhierMnlRwMixture(data, prior, mcmc))[["elapsed"]]
  list(fit = fit, seconds = seconds)
}
setting_up <- run(numbers[3])$seconds
result <- run(numbers[2])

components <- lapply(result$fit$nmix$compdraw, `[[`, 1)
outputs <- list(
  seconds = result$seconds - setting_up,
  log_likelihood = result$fit$loglike,
  delta = if (!is.null(result$fit$Deltadraw)) t(result$fit$Deltadraw) else 0,
  beta = result$fit$betadraw,
  mu = sapply(components, `[[`, "mu"),
  sigma = sapply(components, function(own) crossprod(solve(own$rooti)))
)
for (name in names(outputs)) {
  writeBin(as.double(outputs[[name]]), file.path(folder, paste0(name, numbers[1])))
}
