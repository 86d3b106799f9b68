"""Runs each command once and in order. Knows neither Kafka nor HTTP."""
