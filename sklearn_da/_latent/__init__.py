"""Latent classes of profiles, and blocks of profiles by outcomes."""
