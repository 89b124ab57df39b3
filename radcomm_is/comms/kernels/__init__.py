"""The receivers' recursions, compiled. Only the links that need them import this package, and Numba with it."""
