// Euler-Maruyama for well.toml.
//   g++ -O2 -I "$(mvcheck --include-dir)" -o solve solve.cpp
//   mvcheck verify ./solve --model well.toml
#include <cmath>
#include <numeric>
#include <vector>

#include <mvcheck.hpp>

void solve(mvcheck::Call& call) {
    std::vector<double>& x = call.state;
    for (std::size_t k = 0; k < call.steps; ++k) {
        const double mean = std::accumulate(x.begin(), x.end(), 0.0) / call.M;
        for (std::size_t i = 0; i < call.M; ++i)
            x[i] += (-2 * x[i] + std::sin(x[i]) + 0.5 * mean) * call.dt
                    + 0.5 * std::sqrt(1 + x[i] * x[i]) * call.dw(k, i);
    }
}

int main() { return mvcheck::serve(solve); }
