# Rscript gstat_examples.R FOLDER: the small surveys that come with gstat and sp, a file a value.
suppressMessages({ library(sp); library(gstat) })
folder <- commandArgs(trailingOnly = TRUE)[1]
data(coalash, jura, meuse, oxford, sic97, walker)
export <- function(name, points, axes, values) {
  for (value in values) {
    table <- setNames(as.data.frame(points)[c(axes, value)], c("x", "y", "v"))
    write.csv(na.omit(table), file.path(folder, paste0(name, " ", value, ".csv")), row.names = FALSE)
  }
}
export("coalash", coalash, c("x", "y"), "coalash")
export("jura", prediction.dat, c("Xloc", "Yloc"), c("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn"))
export("meuse", meuse, c("x", "y"), c("cadmium", "copper", "lead", "zinc", "om"))
export("oxford", oxford, c("XCOORD", "YCOORD"), c("PCLAY1", "MG1", "OM1", "CEC1", "PH1", "POT1"))
export("sic97", sic_full, c("X", "Y"), "rainfall")
export("walker", walker, c("X", "Y"), "V")
