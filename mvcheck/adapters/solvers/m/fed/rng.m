function state = rng(varargin)
  previous = mvcheck_reseed();
  if nargin
    mvcheck_reseed(varargin{1});
  end
  if nargout
    state = previous;
  end
end
