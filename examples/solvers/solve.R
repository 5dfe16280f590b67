# Euler-Maruyama for well.toml, speaking protocol 1 of docs/solvers.md.
#   mvcheck verify solve.R --model well.toml
simulate <- function(x, dt, dw) {
  for (k in seq_len(ncol(dw))) {
    x <- x + (-2 * x + sin(x) + 0.5 * sum(x) / length(x)) * dt + 0.5 * sqrt(1 + x^2) * dw[, k]
  }
  x
}

input <- file("stdin", "rb")
output <- file("/dev/stdout", "wb", raw = TRUE)
say <- function(line, numbers = numeric(0)) {
  writeBin(charToRaw(paste0(line, "\n")), output)
  writeBin(numbers, output)
  flush(output)
}

say("mvcheck 1")
while (length(header <- readBin(input, "double", 7)) == 7) { # M, d, m, steps, dt, t0, seed
  x <- readBin(input, "double", header[1] * header[2])
  dw <- matrix(readBin(input, "double", header[1] * header[3] * header[4]), ncol = header[4])
  x <- simulate(x, header[5], dw)
  say(sprintf("mvcheck result %d", length(x)), x)
}
