"""Applies identity commands from Kafka to their targets, once and in order."""
