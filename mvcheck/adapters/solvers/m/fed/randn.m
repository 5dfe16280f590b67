function z = randn(varargin)
  % The numbers that mvcheck feeds, and after them Octave's own.
  global mvcheck_draws mvcheck_at mvcheck_used
  if nargin && ischar(varargin{1}) && ~any(strcmp(varargin{1}, {"single", "double"}))
    state = mvcheck_reseed(varargin{2:end});
    if nargout
      z = state;
    end
    return
  end
  z = zeros(varargin{:});
  last = mvcheck_at + numel(z);
  if last > numel(mvcheck_draws)
    mvcheck_draws = [mvcheck_draws; builtin("randn", 2 * last, 1)];
  end
  z(:) = mvcheck_draws(mvcheck_at + 1:last);
  mvcheck_at = last;
  mvcheck_used = max(mvcheck_used, last);
end
