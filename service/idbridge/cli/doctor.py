"""`idbridge doctor`."""

from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from idbridge.cli.common import STYLES, ExitCode, JsonOption, count, print_json, printable, run_async, say
from idbridge.cli.listing import screen_width, wrapped

if TYPE_CHECKING:
    from idbridge.targets.base import Finding

GatewayOption = Annotated[
    bool, typer.Option("--gateway", help="Check only the gateway, whose login may have fewer rights.")
]
ConsoleOption = Annotated[bool, typer.Option("--console", help="Check only the console's sign-in.")]


def doctor(
    as_json: JsonOption = False, only_gateway: GatewayOption = False, only_console: ConsoleOption = False
) -> None:
    """Check the settings, brokers, topics and each target's login. Changes nothing."""
    findings = run_async(_examine(only_gateway=only_gateway, only_console=only_console))
    levels = [finding.level for finding in findings]
    if as_json:
        print_json({"ok": "failed" not in levels, "findings": [asdict(finding) for finding in findings]})
    else:
        # No table: wrapping would break the commands that a fix gives to copy.
        width = max(len(finding.check) for finding in findings)
        indent = " " * (width + 11)
        for finding in findings:
            level = typer.style(f"{finding.level:7}", fg=STYLES[finding.level])
            detail = f"\n{indent}".join(wrapped(printable(finding.detail), screen_width() - len(indent)))
            typer.echo(f"{level}  {finding.check:{width}}  {detail}")
            if finding.fix:
                say(f"{'':7}  Fix: {finding.fix}")
        say("", f"{count(levels.count('failed'), 'failure')}, {count(levels.count('warning'), 'warning')}.")
    if "failed" in levels:
        raise typer.Exit(ExitCode.FAILED)


async def _examine(*, only_gateway: bool, only_console: bool) -> list["Finding"]:
    from idbridge.console.doctor import examine_console
    from idbridge.gateway.doctor import examine_gateway
    from idbridge.operations.doctor import examine
    from idbridge.settings import Settings, SettingsError

    if only_gateway or only_console:
        settings = Settings.load()
        findings = await examine_gateway(settings) if only_gateway else []
        return findings + (await examine_console(settings) if only_console else [])
    findings = await examine()
    with suppress(SettingsError):  # It is among the findings.
        settings = Settings.load()
        if settings.serves_scim or settings.serves_okta_hook:
            findings += await examine_gateway(settings)
        if any(name.startswith("console_") for name in settings.model_fields_set):
            findings += await examine_console(settings)
    return findings
