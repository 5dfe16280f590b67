function state = mvcheck_state()
  % A number that, given as a seed, leads back to this place among the draws.
  global mvcheck_at mvcheck_marks mvcheck_seed
  state = mod(mvcheck_seed + 2^31 + 7919 * mvcheck_at, 2^32);
  mvcheck_marks.(sprintf("%.17g ", state)) = mvcheck_at;
end
