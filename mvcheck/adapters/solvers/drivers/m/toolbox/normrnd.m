function x = normrnd(mu, sigma, varargin)
  % MATLAB has it in a toolbox, which plain Octave lacks.
  if nargin == 2
    varargin = {size(mu + sigma)};
  end
  x = mu + sigma .* randn(varargin{:});
end
