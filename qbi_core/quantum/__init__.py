"""Circuits, Grover operators, backends and estimators for discrete Bayesian networks."""
