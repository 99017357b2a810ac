"""What both model families share: priors, the sampler, the base fit and the file format."""
