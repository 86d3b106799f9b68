"""Brokers, group and topics."""

import re
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from idbridge.settings.kafka_security import KafkaSecuritySettings

TopicName = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,220}$")]
#: The largest result or journal entry fits in this, with its key and headers.
LEAST_RECORD_LIMIT = 1_000_000


@dataclass(frozen=True)
class Topics:
    commands: str
    results: str
    dead_letters: str
    journal: str
    decisions: str
    scheduled: str
    scim: str


class KafkaSettings(KafkaSecuritySettings):
    kafka_bootstrap_servers: str = Field(
        "localhost:9092", description="The brokers to connect to, as host:port,host:port."
    )
    kafka_group_id: str = Field(
        "idbridge", description="The consumer group in which the service's instances share the commands."
    )
    kafka_topic_prefix: TopicName = Field(
        "identity", description="The start of the name of each [topic](topics.md), as in `identity.commands`."
    )
    kafka_commands_topic: TopicName | None = Field(
        None, description="Another name for the topic `<prefix>.commands`."
    )
    kafka_results_topic: TopicName | None = Field(
        None, description="Another name for the topic `<prefix>.results`."
    )
    kafka_dead_letters_topic: TopicName | None = Field(
        None, description="Another name for the topic `<prefix>.dead-letters`."
    )
    kafka_journal_topic: TopicName | None = Field(
        None, description="Another name for the topic `<prefix>.journal`."
    )
    kafka_decisions_topic: TopicName | None = Field(
        None,
        description="Another name for the topic `<prefix>.decisions`, where `idbridge dlq` records "
        "replays and discards.",
    )
    kafka_scheduled_topic: TopicName | None = Field(
        None,
        description="Another name for the topic `<prefix>.scheduled`, where commands wait for their "
        "`effective_at`.",
    )
    kafka_scim_topic: TopicName | None = Field(
        None,
        description="Another name for the topic `<prefix>.scim`, where the gateway keeps the SCIM "
        "data that infoRouter cannot hold.",
    )
    kafka_partitions: int = Field(
        1, ge=1, description="How many partitions the commands topic gets, if idbridge creates it."
    )
    kafka_replication_factor: int | None = Field(
        None,
        ge=1,
        description="How many replicas a topic gets, if idbridge creates it. If unset, it gets one "
        "for each broker, up to 3.",
    )
    kafka_session_timeout: float = Field(
        30,
        ge=1,
        le=1800,
        description="An instance that is silent for this long loses its partitions. When an instance "
        "is stopped, its commands get half of this time to finish.",
    )
    kafka_stall_timeout: float = Field(
        120,
        gt=0,
        description="The service exits when its work with Kafka has stalled for this long, or for three "
        "session timeouts if that is longer.",
    )
    kafka_max_idle_time: float = Field(
        540, ge=1, description="A connection to a broker is closed when it has been idle this long."
    )
    kafka_metadata_max_age: float = Field(
        300, ge=1, description="How often the list of brokers and partitions is read again."
    )
    kafka_max_request_bytes: int = Field(
        16 * 2**20,
        ge=LEAST_RECORD_LIMIT,
        description="The largest request that is sent to a broker. A dead letter is cut to fit it.",
    )
    journal_retention: float = Field(
        7 * 86400,
        ge=3600,
        description="How long the journal keeps its entries, if idbridge creates that topic. A "
        "command that is sent again within this time does not run again.",
    )
    dead_letter_retention: float = Field(
        30 * 86400, ge=3600, description="How long dead letters are kept, if idbridge creates their topic."
    )
    results_retention: float = Field(
        400 * 86400,
        ge=3600,
        description="How long results are kept, if idbridge creates their topic. `history` and `undo` "
        "reach back this far.",
    )
    index_dir: Path | None = Field(
        None,
        description="Where the command line keeps `idbridge-index`, its copy of the results and dead "
        "letters. If unset, it uses the user's cache folder, or else the temporary one.",
    )

    @property
    def dry_run_group_id(self) -> str:
        return f"{self.kafka_group_id}.dry-run"

    @property
    def topics(self) -> Topics:
        prefix = self.kafka_topic_prefix
        return Topics(
            commands=self.kafka_commands_topic or f"{prefix}.commands",
            results=self.kafka_results_topic or f"{prefix}.results",
            dead_letters=self.kafka_dead_letters_topic or f"{prefix}.dead-letters",
            journal=self.kafka_journal_topic or f"{prefix}.journal",
            decisions=self.kafka_decisions_topic or f"{prefix}.decisions",
            scheduled=self.kafka_scheduled_topic or f"{prefix}.scheduled",
            scim=self.kafka_scim_topic or f"{prefix}.scim",
        )

    @property
    def drain_time(self) -> float:
        return self.kafka_session_timeout / 2

    @property
    def stall_time(self) -> float:
        """Never less than a slow rebalance may take."""
        return max(self.kafka_stall_timeout, 3 * self.kafka_session_timeout)

    @field_validator("kafka_bootstrap_servers")
    @classmethod
    def _hosts_and_ports(cls, servers: str) -> str:
        addresses = [address.strip() for address in servers.split(",")]
        for address in addresses:
            match = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-fA-F:]+\])(?::(\d{1,5}))?", address)
            if not match or int(match[1] or 0) > 65535:
                raise ValueError("must be host:port, or several with commas between")
        return ",".join(addresses)

    @model_validator(mode="after")
    def _topics_differ(self) -> Self:
        names = astuple(self.topics)
        if len(set(names)) < len(names):
            raise ValueError("Each IDBRIDGE_KAFKA_*_TOPIC must name a different topic")
        return self
