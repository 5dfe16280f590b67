# Euler-Maruyama for well.toml. x0 is M by d.
#   mvcheck verify solve.jl --model well.toml
function solve(x0, dt, steps)
    x = copy(x0)
    for _ in 1:steps
        dw = sqrt(dt) * randn(size(x))
        mean = sum(x) / length(x)
        @. x += (-2x + sin(x) + 0.5mean) * dt + 0.5sqrt(1 + x^2) * dw
    end
    return x
end
