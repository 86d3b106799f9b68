"""The checks of `idbridge doctor`. They only read."""

import asyncio
from collections.abc import Iterator
from urllib.parse import urlsplit

from aiokafka.admin import AIOKafkaAdminClient

from idbridge.clock import Clock
from idbridge.engine.ports import FatalError
from idbridge.kafka.admin import admin_client, explained
from idbridge.kafka.consumer import consumer_group
from idbridge.kafka.event_hubs import PAST_LIMITS, event_hubs_fix
from idbridge.kafka.scan import Scanner, open_scanner
from idbridge.kafka.schedule_log import find_missing_rights, missing_topic
from idbridge.kafka.security import connection_problem
from idbridge.kafka.topic_admin import partition_counts, topic_configs
from idbridge.kafka.topics import find_problems, find_shortfalls, topic_specs
from idbridge.operations.health import commands_topic_findings
from idbridge.operations.scheduled import scheduled_topic_findings
from idbridge.settings import Settings, SettingsError
from idbridge.settings.base import variable
from idbridge.settings.kafka import KafkaSettings
from idbridge.settings.names import unknown_variables
from idbridge.targets.base import Finding
from idbridge.targets.registry import open_targets
from idbridge.targets.transport import is_loopback
from idbridge.telemetry.metrics import Metrics

_CORRECT_IT = "Correct it in the environment or in .env."


async def examine() -> list[Finding]:
    """Goes as far as it can: wrong target settings do not stop the Kafka checks."""
    try:
        settings = Settings.load()
    except SettingsError as error:
        findings = [Finding("Settings", "failed", line, _CORRECT_IT) for line in str(error).splitlines()]
        findings += _misspelt_variables()
        try:
            return findings + await _check_kafka(KafkaSettings.load())
        except SettingsError:
            return findings
    # A dry-run service's login may see only its own group.
    in_its_group = settings.model_copy(update={"kafka_group_id": consumer_group(settings)})
    kafka, targets = await asyncio.gather(_check_kafka(in_its_group), _check_targets(settings))
    named = _misspelt_variables()
    if all(finding.level != "failed" for finding in named):
        named.insert(0, Finding("Settings", "ok", "Valid."))
    return [*named, *_risky_settings(settings), *kafka, *targets]


def _misspelt_variables() -> list[Finding]:
    return [
        Finding("Settings", "failed" if each.is_guard else "warning", each.problem, each.advice)
        for each in unknown_variables()
    ]


def _risky_settings(settings: Settings) -> Iterator[Finding]:
    for field in ("inforouter_url", "omnitracs_url", "kafka_oauth_token_url"):
        url = urlsplit(getattr(settings, field) or "")
        if url.scheme == "http" and not is_loopback(url.hostname or ""):
            detail = f"{variable(field)} is plain HTTP, so the password travels unencrypted."
            yield Finding("Settings", "warning", detail, "Use an https:// address.")
    hosts = [
        urlsplit(f"//{address}").hostname or "" for address in settings.kafka_bootstrap_servers.split(",")
    ]
    if not settings.kafka_uses_tls and not all(map(is_loopback, hosts)):
        fix = "Set IDBRIDGE_KAFKA_SECURITY_PROTOCOL to SSL or SASL_SSL."
        yield Finding("Settings", "warning", "The connection to Kafka is not encrypted.", fix)
    if limits := event_hubs_fix(settings):
        yield Finding("Settings", "warning", PAST_LIMITS, limits)
    if settings.dry_run:
        fix = "Unset IDBRIDGE_DRY_RUN to apply commands."
        yield Finding("Settings", "warning", "This is a dry-run service: it changes nothing.", fix)


async def _check_kafka(settings: KafkaSettings) -> list[Finding]:
    addresses = settings.kafka_bootstrap_servers.split(",")
    answers = await asyncio.gather(*(connection_problem(settings, address) for address in addresses))
    problems = [problem for problem in answers if problem]
    if len(problems) == len(addresses):
        return [Finding("Kafka", "failed", problem.cause, problem.fix) for problem in problems]
    findings = [Finding("Kafka", "warning", problem.cause, problem.fix) for problem in problems]
    try:
        async with admin_client(settings) as admin:
            with explained("describe the cluster"):
                findings += await _check_brokers(admin, settings)
                if all(finding.level != "failed" for finding in findings):
                    findings += await _check_topics(admin, settings)
                    findings += await _check_commands_topic(settings)
    except FatalError as error:
        findings.append(Finding("Kafka", "failed", str(error), "Look in the brokers' logs for the cause."))
    return findings


async def _check_brokers(admin: AIOKafkaAdminClient, settings: KafkaSettings) -> list[Finding]:
    # What the first answer listed. The public `describe_cluster` must already reach one of these.
    brokers = admin._client.cluster.brokers()
    addresses = sorted(f"[{b.host}]:{b.port}" if ":" in b.host else f"{b.host}:{b.port}" for b in brokers)
    answers = await asyncio.gather(*(connection_problem(settings, address) for address in addresses))
    fix = "The cluster advertises that address: make it reachable from here, or correct advertised.listeners."
    login = f" with {settings.kafka_sasl_mechanism}" if settings.kafka_uses_sasl else ""
    reached = f"Reached {', '.join(addresses)} over {settings.kafka_security_protocol}{login}."
    failures = [Finding("Kafka", "failed", problem.cause, fix) for problem in answers if problem]
    return failures or [Finding("Kafka", "ok", reached)]


async def _check_topics(admin: AIOKafkaAdminClient, settings: KafkaSettings) -> list[Finding]:
    counts, findings = await partition_counts(admin), []
    for spec in topic_specs(settings, counts):
        if spec.name in counts:
            findings.append(Finding("Topics", "ok", f"{spec.name} has {counts[spec.name]} partition(s)."))
        else:
            fix = f"`idbridge run` creates it if its login may. Otherwise: {spec.create_command(settings)}"
            findings.append(Finding("Topics", "warning", f"{spec.name} is missing, or an ACL hides it.", fix))
    for problem in await find_problems(admin, settings, counts):
        findings.append(
            Finding("Topics", "failed", problem, "The service will not start until that is done.")
        )
    for shortfall in await find_shortfalls(admin, settings, counts):
        findings.append(Finding("Topics", "warning", shortfall.cause, shortfall.fix))
    decisions = settings.topics.decisions
    configs = await topic_configs(admin, decisions) if decisions in counts else {}
    if configs.get("cleanup.policy", "compact") != "compact":
        detail = f"{decisions} lets records expire, so replayed and discarded letters would wait again."
        findings.append(Finding("Topics", "warning", detail, "Set its cleanup.policy to compact."))
    return findings


async def _check_commands_topic(settings: KafkaSettings) -> list[Finding]:
    async with open_scanner(settings) as scanner:
        findings = await commands_topic_findings(scanner)
        if settings.topics.commands in scanner.partitions:
            findings += [await _can_schedule(scanner), *await scheduled_topic_findings(scanner)]
        elif settings.topics.scheduled not in scanner.partitions:
            findings.append(await _can_schedule(scanner))
        return findings


async def _can_schedule(scanner: Scanner) -> Finding:
    """A deployment that schedules nothing needs none of it."""
    settings, counts = scanner.settings, scanner.partitions
    topic = settings.topics.scheduled
    fix = (
        await find_missing_rights(scanner.admin, settings)
        if topic in counts
        else missing_topic(settings, counts)
    )
    if fix:
        return Finding(
            "Scheduled topic", "warning", "With this login, a future effective_at would fail.", fix
        )
    return Finding("Scheduled topic", "ok", f"{topic} has {counts[topic]} partition(s).")


async def _check_targets(settings: Settings) -> list[Finding]:
    targets = open_targets(settings, Metrics(), Clock()).values()
    if not targets:
        fix = "Set IDBRIDGE_INFOROUTER_URL or IDBRIDGE_OMNITRACS_URL, with its user name and password."
        return [Finding("Targets", "failed", "No target is configured.", fix)]
    try:
        reports = await asyncio.gather(*(target.diagnose() for target in targets))
    finally:
        for target in targets:
            await target.aclose()
    return [finding for report in reports for finding in report]
