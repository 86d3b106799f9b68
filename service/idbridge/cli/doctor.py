"""`idbridge doctor`."""

from dataclasses import asdict

import typer

from idbridge.cli.common import ExitCode, JsonOption, count, print_json, print_table, run_async, say, styled


def doctor(as_json: JsonOption = False) -> None:
    """Check the settings, brokers, topics and each target's login. Changes nothing."""
    from idbridge.operations.doctor import examine

    findings = run_async(examine())
    levels = [finding.level for finding in findings]
    if as_json:
        print_json({"ok": "failed" not in levels, "findings": [asdict(finding) for finding in findings]})
    else:
        rows: list[tuple[object, ...]] = []
        for finding in findings:
            rows.append((styled(finding.level), finding.check, finding.detail))
            if finding.fix:
                rows.append(("", "", f"Fix: {finding.fix}"))
        print_table(("", "", ""), rows)
        say("", f"{count(levels.count('failed'), 'failure')}, {count(levels.count('warning'), 'warning')}.")
    if "failed" in levels:
        raise typer.Exit(ExitCode.FAILED)
