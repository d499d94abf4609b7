# Rscript gstat_automatic.R FOLDER: the best of four fitted isotropic variograms, 64 neighbours.
suppressMessages({ library(sp); library(gstat) })
folder <- commandArgs(trailingOnly = TRUE)[1]
read_points <- function(name) {
  points <- read.csv(file.path(folder, name), colClasses = "numeric")
  coordinates(points) <- setdiff(names(points), "v")
  points
}
train <- read_points("train.csv")
sites <- read_points("test.csv")
empirical <- variogram(v ~ 1, train)

# A failed fit or a singular system falls back on the next best family, as a user would.
fit <- function(family) {
  start <- vgm(NA, family, NA, NA, kappa = 1.5)
  tryCatch(suppressWarnings(fit.variogram(empirical, start, debug.level = 0)), error = function(e) NULL)
}
models <- Filter(function(model) !is.null(model) && model$range[2] > 0, lapply(c("Sph", "Exp", "Gau", "Mat"), fit))
stopifnot("no variogram could be fitted" = length(models) > 0)
for (model in models[order(sapply(models, attr, "SSErr"))]) {
  found <- suppressWarnings(krige(v ~ 1, train, sites, model, nmax = 64, debug.level = 0))@data
  if (!anyNA(found) && all(found$var1.var > 0)) break
}
write.csv(found, file.path(folder, "result.csv"), row.names = FALSE)
