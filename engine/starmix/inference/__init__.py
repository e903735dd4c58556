"""The four variational Bayesian models. Arrays only, no astronomy."""
