"""A service that fits and serves piecewise-linear models with the smallest worst-case error."""
