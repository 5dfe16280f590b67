# Euler-Maruyama for well.toml. x0 is M by d.
#   mvcheck verify solve.R --model well.toml
solve <- function(x0, dt, steps) {
  x <- x0
  for (k in seq_len(steps)) {
    dw <- rnorm(length(x), sd = sqrt(dt))
    x <- x + (-2 * x + sin(x) + 0.5 * mean(x)) * dt + 0.5 * sqrt(1 + x^2) * dw
  }
  x
}
