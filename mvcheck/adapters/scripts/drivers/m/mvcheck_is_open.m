function answer = mvcheck_is_open(handle, varargin)
  % Nobody closes a window that is not drawn, so a loop that runs while one is open goes on.
  answer = isstruct(handle) || (isnumeric(handle) && ~isempty(handle));
end
