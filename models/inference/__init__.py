"""Fits any NumPyro model of the form that `definition.py` describes. Call `runtime.load_jax` before the rest."""
