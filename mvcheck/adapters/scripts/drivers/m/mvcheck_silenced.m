function varargout = mvcheck_silenced(varargin)
  % Draws nothing and waits for nobody. A script may set properties on what it is given.
  varargout(1:nargout) = {struct()};
end
