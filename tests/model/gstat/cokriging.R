# Rscript cokriging.R writes cokriging.csv: made-up samples of three variables, and gstat's ordinary
# cokriging of the first at the rows that lack it. Some of those hold the others, and some nothing.
suppressMessages({library(sp); library(gstat)})
set.seed(1)
rows <- data.frame(x = round(runif(70, 0, 1000)), y = round(runif(70, 0, 600)))
wave <- sin(rows$x / 150) + cos(rows$y / 110)
rows$a <- round(ifelse(1:70 <= 25, wave + rnorm(70, 0, 0.3), NA), 4)
rows$b <- round(ifelse(1:70 %in% 10:55, 50 + 10 * wave + rnorm(70, 0, 4), NA), 4)
rows$c <- round(ifelse(1:70 %in% c(1:15, 45:60), -0.1 * wave + rnorm(70, 0, 0.05), NA), 4)
nugget <- matrix(c(0.1, 0.6, -0.004, 0.6, 16, 0.02, -0.004, 0.02, 0.003), 3)
short <- matrix(c(0.3, 2, -0.01, 2, 30, -0.1, -0.01, -0.1, 0.004), 3)
long <- matrix(c(0.7, 6, -0.06, 6, 70, -0.6, -0.06, -0.6, 0.008), 3)
model <- function(i, j) {
  vgm(long[i, j], "Sph", 700, anis = c(30, 0.5), add.to = vgm(short[i, j], "Exp", 80, nugget[i, j]))
}
places <- rows
coordinates(places) <- ~x + y
names <- c("a", "b", "c")
g <- NULL
for (i in 1:3) {
  known <- places[!is.na(rows[[names[i]]]), ]
  g <- gstat(g, names[i], as.formula(paste(names[i], "~ 1")), known, model = model(i, i))
}
for (pair in list(1:2, c(1, 3), 2:3)) g <- gstat(g, names[pair], model = model(pair[1], pair[2]))
found <- predict(g, places[is.na(rows$a), ], debug.level = 0)
rows$mean[is.na(rows$a)] <- found$a.pred
rows$variance[is.na(rows$a)] <- found$a.var
write.csv(rows, "cokriging.csv", row.names = FALSE, na = "")
