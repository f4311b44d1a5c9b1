"""From priors and targets to rows of the posterior."""
