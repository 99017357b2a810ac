"""Distances, weights, covariance functions and kriging."""
