# Makes rnorm give the numbers that mvcheck feeds, to packages as well.
#
# The real generator is still asked for one number at each request, as a mark of its state. If a
# mark comes again, the code has reset its seed, and it gets the same numbers again, as it would have.

real_rnorm <- stats::rnorm
real_set_seed <- set.seed
fed <- numeric(0)
starts <- NULL # by mark
used <- 0
salt <- NULL # until the first call: as the file loads, it may make its data from a seed

begin_call <- function(values, seed) {
  real_set_seed(seed)
  fed <<- values
  if (!is.null(starts)) utils::clrhash(starts)
  used <<- 0
  salt <<- as.integer(seed)
}

fed_rnorm <- function(n, mean = 0, sd = 1) {
  if (is.null(salt)) return(real_rnorm(n, mean, sd))
  count <- if (length(n) == 1) floor(n) else length(n)
  # R itself deals with what is invalid, and draws nothing for it.
  if (!isTRUE(count > 0 && all(sd >= 0))) return(real_rnorm(n, mean, sd))
  mark <- real_rnorm(1)
  start <- utils::gethash(starts, mark, used)
  utils::sethash(starts, mark, start)
  if (start + count > length(fed)) fed <<- c(fed, real_rnorm(start + count))
  used <<- max(used, start + count)
  rep_len(as.double(mean), count) + rep_len(as.double(sd), count) * fed[(start + 1):(start + count)]
}

# A seed is the same throughout this call, and another in the next.
fed_set_seed <- function(seed, ...) {
  if (is.null(salt)) return(real_set_seed(seed, ...))
  if (is.null(seed)) seed <- sample.int(.Machine$integer.max, 1)
  real_set_seed((as.double(as.integer(seed)) + salt) %% .Machine$integer.max, ...)
}

replace_generators <- function() {
  if (getRversion() < "4.2.0") stop("mvcheck needs R 4.2 or later, to feed rnorm")
  starts <<- utils::hashtab()
  rebind <- function(name, value, place) {
    unlockBinding(name, place)
    assign(name, value, place)
    lockBinding(name, place)
  }
  rebind("rnorm", fed_rnorm, asNamespace("stats"))
  if ("package:stats" %in% search()) rebind("rnorm", fed_rnorm, as.environment("package:stats"))
  rebind("set.seed", fed_set_seed, baseenv())
}
