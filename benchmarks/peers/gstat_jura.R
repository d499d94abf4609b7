# Rscript gstat_jura.R FOLDER
# Without samples.csv in the folder, it writes gstat's Jura data there. With it, it cokriges
# cadmium at the rows that lack it, under two fitted linear models of coregionalisation.
suppressMessages({library(sp); library(gstat)})
setwd(commandArgs(TRUE)[1])
if (!file.exists("samples.csv")) {
  data(jura)
  write.csv(rbind(cbind(jura.pred, test = 0), cbind(jura.val, test = 1)), "jura.csv", row.names = FALSE)
  quit()
}
samples <- read.csv("samples.csv")
coordinates(samples) <- ~x + y
sites <- samples[is.na(samples$Cd), ]
whole <- samples[!is.na(samples$Cd), ]
g <- gstat(gstat(gstat(NULL, "Cd", Cd ~ 1, whole), "Ni", Ni ~ 1, whole), "Zn", Zn ~ 1, whole)
models <- list(
  single = vgm(1, "Sph", 1.3, 1),
  nested = vgm(1, "Sph", 0.2, 1, add.to = vgm(1, "Sph", 1.3))  # as in Goovaerts (1997)
)
cokriged <- function(model) {
  fitted <- fit.lmc(variogram(g), g, model, correct.diagonal = 1.01)
  fitted$data$Ni$data <- fitted$data$Zn$data <- samples  # cross variograms need whole rows
  predict(fitted, sites, debug.level = 0)$Cd.pred
}
write.csv(sapply(models, cokriged), "gstat.csv", row.names = FALSE)
