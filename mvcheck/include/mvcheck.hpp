// Lets mvcheck verify a solver in C++11 or later. `mvcheck --include-dir` prints this folder.
//
//     int main() {
//         return mvcheck::serve([](mvcheck::Call& call) {
//             for (std::size_t k = 0; k < call.steps; ++k)
//                 for (std::size_t i = 0; i < call.M; ++i)
//                     call.x(i) += -call.parameter("k") * call.x(i) * call.dt + call.dw(k, i);
//         }, "parameters=k");
//     }
#ifndef MVCHECK_HPP
#define MVCHECK_HPP

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <exception>
#include <iostream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

namespace mvcheck {

// One system, which the solver moves on by `steps` steps of size `dt`, from the time `t0`.
struct Call {
    std::size_t M, d, m, steps;  // particles, components, Brownian motions
    double dt, t0;
    std::uint32_t seed;              // for any generator of the solver's own
    std::vector<double> state;       // M by d, the last index fastest: the start, then the result
    std::vector<double> increments;  // steps by M by m, with variance dt. Empty with noise=own
    std::vector<std::string> parameter_names;
    std::vector<double> parameter_values;

    double& x(std::size_t particle, std::size_t component = 0) {
        if (particle >= M || component >= d) throw std::out_of_range("x has no such entry");
        return state[particle * d + component];
    }

    double dw(std::size_t step, std::size_t particle, std::size_t motion = 0) const {
        if (increments.empty()) throw std::logic_error("with noise=own there is no dw");
        if (step >= steps || particle >= M || motion >= m)
            throw std::out_of_range("dw has no such entry");
        return increments[(step * M + particle) * m + motion];
    }

    double parameter(const std::string& name) const {
        for (std::size_t k = 0; k < parameter_names.size(); ++k)
            if (parameter_names[k] == name) return parameter_values[k];
        throw std::logic_error(name + " is not declared, as in \"parameters=" + name + "\"");
    }
};

namespace detail {

inline bool receive(std::vector<double>& values, std::size_t count) {
    values.resize(count);
    return count == 0 || std::fread(values.data(), sizeof(double), count, stdin) == count;
}

inline void say(std::string line, const std::vector<double>& numbers = std::vector<double>()) {
    std::cout.flush();  // what the solver has printed must not land among the numbers
    std::replace(line.begin(), line.end(), '\n', ' ');
    std::printf("\nmvcheck %s\n", line.c_str());
    if (!numbers.empty()) std::fwrite(numbers.data(), sizeof(double), numbers.size(), stdout);
    std::fflush(stdout);
}

// The items of "key=a,b" among the declarations.
inline std::vector<std::string> declared(std::string declarations, const std::string& key) {
    for (char& letter : declarations)
        if (letter == ',' || letter == '"' || letter == '\'') letter = ' ';
    std::vector<std::string> items;
    std::istringstream words(declarations);
    bool is_ours = false;
    for (std::string word; words >> word;) {
        const std::size_t sign = word.find('=');
        if (sign != std::string::npos) {
            is_ours = word.substr(0, sign) == key;
            word.erase(0, sign + 1);
        }
        if (is_ours && !word.empty()) items.push_back(word);
    }
    return items;
}

}  // namespace detail

// Answers mvcheck's requests with `solve(Call&)` until they end, and gives the exit status.
// `declarations` are words such as "strong_order=1 parameters=k,sigma".
template <class Solver>
int serve(Solver solve, const std::string& declarations = "") {
#ifdef _WIN32
    _setmode(_fileno(stdin), _O_BINARY);
    _setmode(_fileno(stdout), _O_BINARY);
#endif
    const std::vector<std::string> names = detail::declared(declarations, "parameters");
    const std::vector<std::string> noise = detail::declared(declarations, "noise");
    const bool takes_dw = noise.empty() || noise.back() != "own";
    detail::say("1 " + declarations);
    for (std::vector<double> header; detail::receive(header, 7);) {
        Call call;
        call.M = static_cast<std::size_t>(header[0]);
        call.d = static_cast<std::size_t>(header[1]);
        call.m = static_cast<std::size_t>(header[2]);
        call.steps = static_cast<std::size_t>(header[3]);
        call.dt = header[4];
        call.t0 = header[5];
        call.seed = static_cast<std::uint32_t>(header[6]);
        call.parameter_names = names;
        if (!detail::receive(call.parameter_values, names.size()) ||
            !detail::receive(call.state, call.M * call.d) ||
            !detail::receive(call.increments, takes_dw ? call.steps * call.M * call.m : 0))
            return 1;
        try {
            solve(call);
            detail::say("result " + std::to_string(call.state.size()), call.state);
        } catch (const std::exception& error) {
            detail::say(std::string("error ") + error.what());
        }
    }
    return 0;
}

}  // namespace mvcheck

#endif
