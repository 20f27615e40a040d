"""What every nowcast model takes and gives."""
