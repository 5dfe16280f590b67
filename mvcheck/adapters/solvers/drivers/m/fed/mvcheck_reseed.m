function mvcheck_reseed(seed)
  % A seed or a state that comes again gives the same numbers again, as it would have.
  global mvcheck_at mvcheck_used mvcheck_marks mvcheck_seed
  key = sprintf("%.17g ", seed);
  if strcmp(seed, "reset")
    mvcheck_at = mvcheck_used;
  elseif isequal(seed, mvcheck_seed)  % the call's own, which rng() has told of
    mvcheck_at = 0;
  else
    if ~isfield(mvcheck_marks, key)
      mvcheck_marks.(key) = mvcheck_used;
    end
    mvcheck_at = mvcheck_marks.(key);
  end
  rand("state", [mvcheck_seed; double(key(:)); mvcheck_at]);
end
