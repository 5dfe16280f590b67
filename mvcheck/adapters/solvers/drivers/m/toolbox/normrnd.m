function x = normrnd(mu, sigma, varargin)
  % MATLAB has it in a toolbox, which plain Octave lacks.
  if nargin == 2
    varargin = {size(mu + sigma)};
  end
  z = randn(varargin{:});
  if (~isscalar(mu) && ~size_equal(mu, z)) || (~isscalar(sigma) && ~size_equal(sigma, z))
    error("normrnd: the sizes of mu, sigma and the result do not agree");
  end
  sigma(sigma < 0) = NaN;
  x = mu + sigma .* z;
end
