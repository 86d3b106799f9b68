"""Consumer, producer and topics."""

from idbridge.kafka.header_names import tolerate_bad_header_names

tolerate_bad_header_names()
