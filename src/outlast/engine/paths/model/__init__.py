"""What a path model is: its shape, its parameters and their covariance."""
