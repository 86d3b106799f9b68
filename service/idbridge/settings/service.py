"""The process, its retries and its bounds."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, DirectoryPath, Field

from idbridge.settings.base import SettingsGroup

_LOWER_CASE = BeforeValidator(lambda value: str(value).lower())


class ServiceSettings(SettingsGroup):
    http_host: str = Field(
        "127.0.0.1", description="The address on which `/metrics`, `/healthz` and `/readyz` listen."
    )
    http_port: int = Field(8080, ge=0, le=65535, description="The port on which they listen.")
    log_level: Annotated[Literal["debug", "info", "warning", "error"], _LOWER_CASE] = Field(
        "info", description="The least severe level that is logged."
    )
    log_format: Annotated[Literal["auto", "json", "text"], _LOWER_CASE] = Field(
        "auto", description="How log lines are written. `auto` is text on a terminal and JSON elsewhere."
    )
    scratch_dir: DirectoryPath | None = Field(
        None,
        description="Where the service keeps its working copy of the journal. If unset, it uses the "
        "system's temporary folder.",
    )
    buffer_max_commands: int = Field(
        5000,
        ge=1,
        description="The most unfinished commands that an instance keeps in memory. It reads no more "
        "until some finish.",
    )
    buffer_max_bytes: int = Field(
        16 * 2**20, ge=1, description="The most bytes that those commands may add up to."
    )
    retry_attempts: int = Field(
        6,
        ge=1,
        description="How often a command may be tried without progress, while its target is healthy, "
        "before it becomes a dead letter.",
    )
    retry_backoff: float = Field(
        0.5,
        ge=0,
        description="The pause before a retry is random. This is the longest that the first may be, "
        "and that limit doubles with each retry.",
    )
    retry_backoff_max: float = Field(
        10,
        ge=0,
        description="The longest pause before any retry, unless the target's `Retry-After` asks for more.",
    )
    retry_deadline: float = Field(
        120,
        gt=0,
        description="How long a command may go on being retried before it becomes a dead letter. Time "
        "in an outage does not count.",
    )
    settle_time: float = Field(
        5,
        ge=0,
        description="How long a command waits after a write that got no usable answer, because the "
        "target may still be working on it.",
    )
    not_found_grace: float = Field(
        10,
        ge=0,
        description="How long a command waits for a missing user or group, which a command in another "
        "partition may be creating. It applies only with several partitions.",
    )
