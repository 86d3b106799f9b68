"""`idbridge status`."""

from dataclasses import asdict

from idbridge.cli.common import JsonOption, count, print_json, print_table, say, with_kafka


def status(as_json: JsonOption = False) -> None:
    """Show the running instances, the lag, what holds commands up, and the dead letters that wait."""
    from idbridge.operations.health import describe_empty_group, describe_target
    from idbridge.operations.status import read_status
    from idbridge.settings import SettingsError
    from idbridge.settings.intake import IntakeSettings

    try:
        intake = IntakeSettings.load()  # So that it shares its index with `dlq`.
    except SettingsError:
        intake = IntakeSettings.model_construct()
    found = with_kafka(lambda scanner: read_status(scanner, intake))
    if as_json:
        print_json(asdict(found))
        return
    if found.members:
        say(f"Group {found.group} has {count(len(found.members), 'instance')} ({found.state}).")
    else:
        say(describe_empty_group(found.group, found.dry_run_instances))
    say(f"Topic {found.topic} has {count(found.lag, 'unfinished record')}.", "")
    if found.scheduled:
        say(f"{count(found.scheduled, 'command')} scheduled: see `idbridge scheduled`.", "")
    for name, state in found.targets.items():
        say(describe_target(name, state), "")
    for problem in found.problems:
        say(problem.detail, f"Fix: {problem.fix}", "")
    owners = {number: f"{m.host} ({m.id[-8:]})" for m in found.members for number in m.partitions}
    print_table(
        ("Partition", "Committed", "End", "Lag", "Instance"),
        [
            (
                p.partition,
                "-" if p.committed is None else p.committed,
                p.end,
                p.lag,
                owners.get(p.partition, "-"),
            )
            for p in found.partitions
        ],
    )
    if not found.dead_letters:
        say("", "No dead letters are waiting.")
        return
    say("", f"{count(sum(found.dead_letters.values()), 'dead letter')} waiting: see `idbridge dlq list`.", "")
    print_table(("Cause", "Waiting"), found.dead_letters.items())
