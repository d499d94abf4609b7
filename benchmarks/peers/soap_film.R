# Rscript soap_film.R FOLDER: mgcv's soap film on the horseshoe, with the knots of its manual.
suppressMessages(library(mgcv))
folder <- commandArgs(trailingOnly = TRUE)[1]
read <- function(name) read.csv(file.path(folder, name))
outline <- list(as.list(read("outline.csv")))
knots <- data.frame(x = rep(seq(-0.5, 3, by = 0.5), 4), y = rep(c(-0.6, -0.3, 0.3, 0.6), each = 8))
film <- gam(
  value ~ s(x, y, k = 30, bs = "so", xt = list(bnd = outline)),
  data = read("samples.csv"), knots = knots, method = "REML"
)
write.csv(data.frame(mean = predict(film, read("sites.csv"))), file.path(folder, "map.csv"))
