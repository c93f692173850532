"""Results, checkpoints and archives going out."""
