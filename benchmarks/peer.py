"""The same renames as a FastStream and httpx consumer would do them: one call, one result, no journal.

It reads idbridge's variables. IDBRIDGE_PEER is `ordered`, `unordered` or `unordered-tuned`.
"""

import asyncio
import os
from xml.etree import ElementTree

import httpx
import uvloop
from faststream import AckPolicy, FastStream
from faststream.kafka import KafkaBroker
from httpx_aiohttp import AiohttpTransport
from pydantic import BaseModel


class Rename(BaseModel):
    domain: str = ""
    group: str
    new_name: str


class Command(BaseModel):
    id: str
    data: Rename


def setting(name):
    return os.environ[f"IDBRIDGE_{name}"]


async def serve():
    mode, workers, prefix = (
        setting("PEER"),
        int(setting("INFOROUTER_CONCURRENCY")),
        setting("KAFKA_TOPIC_PREFIX"),
    )
    limits = httpx.Limits(max_connections=workers, max_keepalive_connections=workers)
    transport = AiohttpTransport(limits=limits) if mode == "unordered-tuned" else None
    client = httpx.AsyncClient(
        base_url=f"{setting('INFOROUTER_URL')}/srv.asmx", transport=transport, trust_env=False
    )

    async def call(operation, **form):
        return ElementTree.fromstring((await client.post(f"/{operation}", data=form)).content)

    login = await call(
        "AuthenticateUser", UID=setting("INFOROUTER_USERNAME"), PWD=setting("INFOROUTER_PASSWORD")
    )
    broker = KafkaBroker(setting("KAFKA_BOOTSTRAP_SERVERS"), enable_idempotence=True, logger=None)
    # FastStream runs workers side by side only if it commits before handling.
    delivery = (
        {"ack_policy": AckPolicy.ACK}
        if mode == "ordered"
        else {"ack_policy": AckPolicy.ACK_FIRST, "max_workers": workers}
    )

    @broker.subscriber(
        f"{prefix}.commands",
        group_id=prefix,
        auto_offset_reset="earliest",
        session_timeout_ms=120_000,
        **delivery,
    )
    @broker.publisher(f"{prefix}.results")
    async def rename(command: Command) -> dict:
        answer = await call(
            "UpdateUserGroupName",
            authenticationTicket=login.get("ticket"),
            DomainName=command.data.domain,
            GroupName=command.data.group,
            NewGroupName=command.data.new_name,
        )
        return {
            "data": {
                "command_id": command.id,
                "status": "applied" if answer.get("success") == "true" else "failed",
            }
        }

    await FastStream(broker, logger=None).run()


if __name__ == "__main__":
    with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
        runner.run(serve())
