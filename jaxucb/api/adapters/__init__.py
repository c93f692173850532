"""An `Environment` in the interfaces of reinforcement-learning libraries, one to a file."""
