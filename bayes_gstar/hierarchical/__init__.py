"""The hierarchical model with latent autoregressive states."""
