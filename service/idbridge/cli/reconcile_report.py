"""What `idbridge reconcile` prints."""

import shlex
from collections import Counter
from pathlib import Path

from idbridge.cli.common import count, print_json, say
from idbridge.cli.listing import print_listing
from idbridge.operations.reconcile.differences import Difference, Report
from idbridge.operations.reconcile.plan import Plan


def print_report(report: Report, plan: Plan | None, out: Path | None) -> None:
    rows = [
        (_words(each), each.user, each.found, each.listed, _note(each, plan)) for each in report.differences
    ]
    for difference, command in report.scheduled:
        note = f"{command.data['command_type']} at {command.data['effective_at']}"
        rows.append(("scheduled", difference.user, difference.found, difference.listed, note))
    if rows:
        print_listing(("Difference", "User", "infoRouter has", "The list has", "Note"), rows)
        say("")
    kinds = ", ".join(
        f"{number:,} {kind}" for kind, number in Counter(map(_words, report.differences)).items()
    )
    verdict = f"{count(len(report.differences), 'difference')}: {kinds}." if kinds else "No difference."
    waiting = f" Waiting for a scheduled command: {len(report.scheduled):,}." if report.scheduled else ""
    say(
        f"People on the list: {report.people:,}. Enabled accounts: {report.enabled_accounts:,}. "
        f"Protected or ignored: {len(report.left_out):,}.",
        verdict + waiting,
    )
    if plan:
        left = sum(bool(each.obstacle) for each in report.differences)
        rest = f", and leaves out {count(left, 'difference')}" if left else ""
        send = f" Send it with: idbridge import {shlex.quote(str(out))} --wait" if plan.lines else ""
        say(f"The plan has {count(len(plan.lines), 'command')}{rest}.{send}")


def print_report_as_json(report: Report, plan: Plan | None, warnings: list[str], refusal: str | None) -> None:
    print_json(
        {
            "people": report.people,
            "enabled_accounts": report.enabled_accounts,
            "differences": [
                _fields(each) | {"planned": bool(plan and not each.obstacle), "note": each.obstacle}
                for each in report.differences
            ],
            "scheduled": [
                _fields(each)
                | {name: command.data[name] for name in ("command_id", "command_type", "effective_at")}
                for each, command in report.scheduled
            ],
            "left_out": report.left_out,
            "commands": len(plan.lines) if plan else None,
            "refused": refusal,
            "warnings": warnings,
        }
    )


def _fields(difference: Difference) -> dict[str, object]:
    texts = {"user": difference.user, "found": difference.found, "listed": difference.listed}
    return {"kind": difference.kind, **{name: text or None for name, text in texts.items()}}


def _words(difference: Difference) -> str:
    return difference.kind.replace("_", " ")


def _note(difference: Difference, plan: Plan | None) -> str | None:
    return f"Not planned: {difference.obstacle}" if plan and difference.obstacle else difference.obstacle
