"""What is asked: the options, the theory that they name, and the observables."""
