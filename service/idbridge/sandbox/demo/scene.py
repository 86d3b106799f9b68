"""The made-up company that the examples act on."""

from pathlib import Path
from typing import Any

from idbridge.sandbox.inforouter import InfoRouterSimulator
from idbridge.sandbox.omnitracs import OmnitracsSimulator

_PEOPLE = ("ada", "ben", "cho", "dee")


def example_files() -> list[Path]:
    packaged = Path(__file__).with_name("examples")
    # A wheel carries a copy. An editable install reads the checkout's own.
    folder = packaged if packaged.is_dir() else Path(__file__).parents[4] / "examples"
    return sorted(folder.glob("*.json"))


def set_scene(inforouter: InfoRouterSimulator, omnitracs: OmnitracsSimulator) -> None:
    directory = inforouter.directory
    for name in ("ada", "ben", "cho"):
        directory.add_user(name)
    directory.add_library("Finance", members=["ben"], managers=["ada"])
    directory.add_group("FinanceAdmins", "Finance", members=["ada"])
    directory.add_group("Auditors", members=["cho"])
    directory.add_group("Interns", members=["ben"])
    directory.give("ada", documents=["/Finance/budget.xlsx", "/Finance/forecast.xlsx"], tasks=1)
    omnitracs.directory.add_group("North Ops", description="Northern depots", limit_history=True)
    # The rename lands, and its answer is lost: a blind retry would report "group not found".
    inforouter.faults.lose_answer(writes_only=True, where={"NewGroupName": "FinanceManagers"}, times=1)


def describe(inforouter: InfoRouterSimulator, omnitracs: OmnitracsSimulator) -> dict[str, list[str]]:
    state = inforouter.snapshot()
    groups = {name: group for name, group in state["groups"].items() if not name.startswith("[")}
    for library_name, library in state["libraries"].items():
        groups |= {f"{library_name}/{name}": group for name, group in library["groups"].items()}
    users = {name: user for name, user in state["users"].items() if name in _PEOPLE}
    return {
        "groups": [
            f"{name} ({', '.join(group['members'] + ([] if group['public'] else ['hidden']))})"
            for name, group in sorted(groups.items())
        ],
        "users": [name + _notes(user) for name, user in sorted(users.items())],
        "Omnitracs": [
            f"{name} ({group.description})" for name, group in omnitracs.directory.company().groups.items()
        ],
    }


def _notes(user: dict[str, Any]) -> str:
    documents = len(user["holdings"].get("documents", ()))
    notes = ([] if user["enabled"] else ["disabled"]) + ([f"{documents} documents"] if documents else [])
    return f" ({', '.join(notes)})" if notes else ""
