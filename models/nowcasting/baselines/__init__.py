"""The classic model and the chain ladder, which fit each region on its own."""
