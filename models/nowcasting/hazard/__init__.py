"""The hazard model: a smooth curve, reported at a changing pace, pooled across places."""
