function answer = input(varargin)
  % As if the user had pressed Enter.
  answer = [];
end
