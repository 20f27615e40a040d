"""The default model: the hazard model and simpler members, weighed on the source's own past."""
