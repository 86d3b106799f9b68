"""Simulators, local brokers and the demo. Only the command line imports this package."""
