# Rscript gstat.R FOLDER NMAX SILL RANGE AZIMUTH RATIO NUGGET. It follows the steps of python.py.
suppressMessages({ library(sp); library(gstat) })
arguments <- commandArgs(trailingOnly = TRUE)
given <- as.list(setNames(as.numeric(arguments[-1]),
                          c("nmax", "sill", "range", "azimuth", "ratio", "nugget")))
model <- with(given, vgm(sill, "Exp", range, nugget, anis = c(azimuth, ratio)))

read_points <- function(name) {
  points <- read.csv(file.path(arguments[1], name), colClasses = "numeric")
  coordinates(points) <- ~ x + y
  points
}
train <- read_points("train.csv")
predict_at <- function(sites) krige(v ~ 1, train, sites, model, nmax = given$nmax, debug.level = 0)
now <- function() proc.time()[["elapsed"]]

started <- now()
cells <- read_points("cells.csv")
times <- now()
invisible(predict_at(cells[1, ]))
times <- c(times, now())
invisible(predict_at(cells))
times <- c(times, now())
means <- predict_at(read_points("test.csv"))$var1.pred
writeLines(format(c(now() - started, diff(times), means), digits = 12),
           file.path(arguments[1], "result.txt"))
