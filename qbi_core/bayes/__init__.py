"""Discrete Bayesian networks: structure, learning and exact inference."""
