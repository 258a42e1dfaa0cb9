# Writes this folder's files. It needs the package bit64.
d <- data.frame(
  household = bit64::as.integer64(rep(c("9007199254740993", "7"), each = 4)),
  occasion = rep(1:4, each = 2),
  date = as.Date("2021-01-31") + rep(c(0, 1, 0, 1), each = 2),
  time = as.POSIXct("2021-01-31 23:00", tz = "America/Chicago") + rep(c(0, 7200), each = 2),
  brand = factor(c("Caf\u00e9", "Tea")),
  chosen = c(TRUE, FALSE, FALSE, TRUE),
  price = c(1.5, NA, 2, 2.25, 1.75, 2, 2.5, 1),
  pack = c("box", "bag", "bag", "box", "bag", "bag", "box", "bag"),
  income = rep(c(30L, NA), each = 4)
)
write.csv(d, "choices.csv", row.names = FALSE, fileEncoding = "UTF-8")
save(d, file = "one.rda")
other <- data.frame(a = 1)
save(d, other, file = "two.rda", compress = "xz")
class(d) <- c("tbl_df", "tbl", "data.frame")
saveRDS(d, "choices.rds")
