"""The authors' own runtime, for a `deep_model` of another architecture than our kernels have."""
