"""The parts of a `Seeker`: what it was told, the beliefs that it can go back to, its crew and its file."""
