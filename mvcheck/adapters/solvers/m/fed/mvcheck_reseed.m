function state = mvcheck_reseed(seed)
  % A seed or a state that comes again gives the same numbers again, as it would have.
  global mvcheck_at mvcheck_used mvcheck_marks mvcheck_seed
  if nargin == 0
    state = struct("mvcheck_at", mvcheck_at);
  elseif isstruct(seed)
    state = mvcheck_at = seed.mvcheck_at;
  else
    state = mod(sum(double(seed(:)) .* (1:numel(seed)).'), 2^31);
    key = sprintf("seed%.17g", state);
    if ~isfield(mvcheck_marks, key) || strcmp(seed, "shuffle") || strcmp(seed, "reset")
      mvcheck_marks.(key) = mvcheck_used;
    end
    mvcheck_at = mvcheck_marks.(key);
    rand("state", [mvcheck_seed, state, mvcheck_at]);
  end
end
