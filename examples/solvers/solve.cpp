// Euler-Maruyama for well.toml, speaking protocol 1 of docs/solvers.md.
//   g++ -O2 -o solve solve.cpp && mvcheck verify ./solve --model well.toml
#include <cmath>
#include <cstdio>
#include <numeric>
#include <vector>

static bool read(std::vector<double>& values) {
    return std::fread(values.data(), sizeof(double), values.size(), stdin) == values.size();
}

int main() {
    std::printf("mvcheck 1\n");
    std::fflush(stdout);
    std::vector<double> header(7);  // M, d, m, steps, dt, t0, seed
    while (read(header)) {
        const size_t M = header[0], d = header[1], m = header[2], steps = header[3];
        const double dt = header[4];
        std::vector<double> x(M * d), dw(steps * M * m);
        if (!read(x) || !read(dw)) return 1;

        for (size_t k = 0; k < steps; ++k) {
            const double mean = std::accumulate(x.begin(), x.end(), 0.0) / M;
            for (size_t i = 0; i < M; ++i)
                x[i] += (-2 * x[i] + std::sin(x[i]) + 0.5 * mean) * dt
                        + 0.5 * std::sqrt(1 + x[i] * x[i]) * dw[k * M + i];
        }

        std::printf("mvcheck result %zu\n", x.size());
        std::fwrite(x.data(), sizeof(double), x.size(), stdout);
        std::fflush(stdout);
    }
}
