function x = solve(x0, dt, steps)
  % Euler-Maruyama for well.toml. x0 is M by d.
  x = x0;
  for k = 1:steps
    dw = sqrt(dt) * randn(size(x));
    x = x + (-2 * x + sin(x) + 0.5 * sum(x) / numel(x)) * dt + 0.5 * sqrt(1 + x.^2) .* dw;
  end
end
