"""Estimators, and the staged schedule that runs them."""
