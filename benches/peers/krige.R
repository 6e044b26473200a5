# The same job as krige.py, for one station, with gstat: krige.R RESIDUALS.csv W/E/S/N SPACING OUT.f64
suppressMessages(library(gstat))
arguments <- commandArgs(trailingOnly = TRUE)
region <- as.numeric(strsplit(arguments[2], "/")[[1]])
step <- as.numeric(arguments[3])

points_km <- function(places) {
  lat <- atan(0.99330562 * tan(places$lat * pi / 180))
  lon <- places$lon * pi / 180
  6371 * data.frame(x = cos(lat) * cos(lon), y = cos(lat) * sin(lon), z = sin(lat))
}

residuals <- read.csv(arguments[1])
data <- cbind(points_km(residuals), value = residuals$residual_s)
nodes <- points_km(expand.grid(lon = seq(region[1], region[2], step), lat = seq(region[4], region[3], -step)))
found <- krige(value ~ 1, ~ x + y + z, data, nodes, model = vgm(2, "Exp", 300, Err = 0.5), beta = 0, debug.level = 0)
writeBin(c(found$var1.pred, found$var1.var), arguments[4])
