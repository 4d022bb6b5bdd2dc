"""The model of each sensor's errors, which weights the springs and yields the covariance."""
