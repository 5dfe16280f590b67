function settings = rng(seed, varargin)
  global mvcheck_last_seed
  if nargout || ~nargin
    settings = struct("Type", "twister", "Seed", mvcheck_last_seed, "State", mvcheck_state());
  end
  if nargin && isstruct(seed)
    mvcheck_last_seed = seed.Seed;
    mvcheck_reseed(seed.State);
  elseif nargin
    if strcmp(seed, "default")
      seed = 0;
    elseif strcmp(seed, "shuffle")
      seed = floor(2^31 * rand());
    end
    if isnumeric(seed)
      mvcheck_last_seed = seed;
    end
    mvcheck_reseed(seed);
  end
end
