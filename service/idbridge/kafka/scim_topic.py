"""The topic in which the gateway keeps what infoRouter cannot hold. Only SCIM needs it."""

from aiokafka.admin import AIOKafkaAdminClient

from idbridge.engine.ports import FatalError
from idbridge.kafka.admin import admin_client, explained
from idbridge.kafka.topic_admin import TopicSpec, create_missing, topic_configs
from idbridge.settings.kafka import KafkaSettings


def scim_spec(settings: KafkaSettings) -> TopicSpec:
    # Kafka compacts only closed segments, and a replica reads the whole topic when it starts.
    return TopicSpec(settings.topics.scim, 1, {"cleanup.policy": "compact", "segment.ms": "86400000"})


async def scim_topic_flaw(admin: AIOKafkaAdminClient, settings: KafkaSettings) -> str | None:
    configs = await topic_configs(admin, settings.topics.scim)
    limits = {configs.get(name, "-1") for name in ("retention.ms", "retention.bytes")}
    if "delete" in configs.get("cleanup.policy", "") and limits != {"-1"}:
        return (
            f"Topic {settings.topics.scim} drops old records, so SCIM would forget each externalId "
            "and deletion: set cleanup.policy=compact."
        )
    return None


async def prepare_scim_topic(settings: KafkaSettings) -> None:
    """Raises `FatalError`, with the fix."""
    async with admin_client(settings) as admin:
        with explained(f"create {settings.topics.scim}"):
            await create_missing(admin, settings, [scim_spec(settings)])
        if flaw := await scim_topic_flaw(admin, settings):
            raise FatalError(flaw)
