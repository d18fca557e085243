"""One folder a method, with its model, estimator, search and files. The main path loads them by name."""
