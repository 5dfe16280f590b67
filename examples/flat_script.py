"""A script as researchers write it: no function, no adapter, and its own start and noise."""

import numpy as np

N, T, h = 2000, 5, 0.005
X = np.random.normal(1, 0.5, N)
for _ in range(round(T / h)):
    dW = np.sqrt(h) * np.random.randn(N)
    X += (-2 * X + np.sin(X) + 0.5 * X.mean()) * h + 0.5 * np.sqrt(1 + X**2) * dW
print("mean", X.mean(), "variance", X.var())
