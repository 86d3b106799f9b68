"""The options that every Kafka client needs to connect."""

from typing import Any

from idbridge.settings.kafka import KafkaSettings


def connection_options(settings: KafkaSettings) -> dict[str, Any]:
    """Keyword arguments for any aiokafka client."""
    return {"bootstrap_servers": settings.kafka_bootstrap_servers, "client_id": "idbridge"}
