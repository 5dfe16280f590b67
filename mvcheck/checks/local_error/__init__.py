"""The local error of a scheme: one step, held against the equation by quadrature in dw."""
