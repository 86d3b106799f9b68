"""Consumer, producer and topics."""
