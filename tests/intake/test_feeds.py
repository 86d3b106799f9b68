import json
from datetime import UTC, datetime

import pytest

from idbridge.intake.reader import MAX_FEED_EVENTS
from idbridge.messages.envelope import Command, Identity, Skipped
from idbridge.sandbox.inforouter import InfoRouterSimulator
from tests.support.bridge import Bridge

TIME = "2026-03-02T09:00:00.1234567Z"
KIM = "kim@example.com"
OKTA_KIM = {"type": "User", "alternateId": KIM, "displayName": "Kim Lee"}
ENTRA_KIM = {"type": "User", "id": "u1", "userPrincipalName": KIM}
OBJECT_ID = "0123456789abcdef0123456789abcdef"
OFFBOARD = ("UserOffboarded", {"user": KIM})
MEMBER = {"group": "Ops", "user": KIM}


def okta(kind, *targets, **rest):
    actor = {"type": "User", "alternateId": "admin@example.com"}
    event = {"uuid": "e1", "published": TIME, "eventType": kind, "outcome": {"result": "SUCCESS"}}
    return event | {"actor": actor, "target": list(targets)} | rest


def okta_group(name, old=None):
    changes = {"changeDetails": {"from": {"name": old}, "to": {"name": name}}} if old else {}
    return {"type": "UserGroup", "alternateId": "unknown", "displayName": name} | changes


def hook(*events):
    return {"eventType": "com.okta.event_hook", "eventId": "h1", "data": {"events": events}}


def entra(operation, *targets, **rest):
    actor = {"user": {"userPrincipalName": "admin@example.com"}}
    audit = {"id": "e1", "result": "success", "initiatedBy": actor, "targetResources": targets} | rest
    return {"time": TIME, "category": "AuditLogs", "operationName": operation, "properties": audit}


def changed(target, name, old, new):
    return target | {"modifiedProperties": [{"displayName": name, "oldValue": old, "newValue": new}]}


def outcome(reading):
    if isinstance(reading, Command):
        return reading.type, reading.fields()
    return reading.reason if isinstance(reading, Skipped) else reading.error.message


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (okta("user.lifecycle.deactivate", OKTA_KIM), OFFBOARD),
        (okta("user.lifecycle.suspend", OKTA_KIM), OFFBOARD),
        (okta("user.lifecycle.delete.initiated", OKTA_KIM, outcome={"result": "success"}), OFFBOARD),
        (okta("user.lifecycle.delete.completed", OKTA_KIM), OFFBOARD),
        (okta("group.user_membership.add", okta_group("Ops"), OKTA_KIM), ("GroupMemberAddRequested", MEMBER)),
        (
            okta("group.user_membership.remove", OKTA_KIM, okta_group("Ops")),
            ("GroupMemberRemoveRequested", MEMBER),
        ),
        (okta("group.lifecycle.delete", okta_group("Ops")), ("GroupDeleteRequested", {"group": "Ops"})),
        (
            okta("group.profile.update", okta_group("B", "A")),
            ("GroupRenameRequested", {"group": "A", "new_name": "B"}),
        ),
        (okta("group.profile.update", okta_group("B")), "no_old_name"),
        (okta("user.lifecycle.activate", OKTA_KIM), "irrelevant"),
        (okta("group.lifecycle.create", okta_group("Ops")), "irrelevant"),
        (okta("user.lifecycle.deactivate", OKTA_KIM, outcome={"result": "FAILURE"}), "unsuccessful"),
    ],
)
def test_okta_events_give_the_same_in_a_hook_and_bare(read, event, expected):
    for record in (event, hook(event), [event]):
        assert [outcome(reading) for reading in read(record, input_format="okta")] == [expected]


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (entra("Disable account", ENTRA_KIM), OFFBOARD),
        (entra("Disable\xa0account.", ENTRA_KIM, result=0), OFFBOARD),
        (entra("Delete user", ENTRA_KIM | {"userPrincipalName": OBJECT_ID + KIM}), OFFBOARD),
        (
            entra("Disable account", ENTRA_KIM | {"userPrincipalName": OBJECT_ID + KIM}),
            ("UserOffboarded", {"user": OBJECT_ID + KIM}),
        ),
        (entra("Update user", changed(ENTRA_KIM, "AccountEnabled", "[true]", "[false]")), OFFBOARD),
        (entra("Update user", changed(ENTRA_KIM, "AccountEnabled", "[false]", "[true]")), "irrelevant"),
        (entra("Update user", changed(ENTRA_KIM, "AccountEnabled", "[]", "[false]")), "irrelevant"),
        (
            entra(
                "Add member to group",
                changed(ENTRA_KIM, "Group.DisplayName", None, '"Ops"'),
                {"type": "Group"},
            ),
            ("GroupMemberAddRequested", MEMBER),
        ),
        (
            entra("Remove member from group", changed(ENTRA_KIM, "Group.DisplayName", "Ops", "")),
            ("GroupMemberRemoveRequested", MEMBER),
        ),
        (entra("Add member to group", {"type": "Device"}, {"type": "Group"}), "not_a_user"),
        (
            entra("Update group", changed({"type": "Group"}, "DisplayName", '["A"]', '["B"]')),
            ("GroupRenameRequested", {"group": "A", "new_name": "B"}),
        ),
        (entra("Update group", changed({"type": "Group"}, "Description", '["A"]', '["B"]')), "irrelevant"),
        (
            entra("Delete group", {"type": "Group", "displayName": "Ops"}),
            ("GroupDeleteRequested", {"group": "Ops"}),
        ),
        (entra("Add group", {"type": "Group", "displayName": "Ops"}), "irrelevant"),
        (entra("Enable account", ENTRA_KIM), "irrelevant"),
        (entra("Disable account", ENTRA_KIM, result="timeout"), "unsuccessful"),
    ],
)
def test_entra_events_give_the_same_from_event_hubs_and_from_graph(read, event, expected):
    names = {
        "activityDisplayName": event["operationName"],
        "activityDateTime": TIME,
        "category": "UserManagement",
    }
    bare = event["properties"] | names
    for record in ({"records": [event]}, event, bare, {"value": [bare]}):
        assert [outcome(reading) for reading in read(record, input_format="entra")] == [expected]


@pytest.mark.parametrize(
    ("feed", "event", "cause"),
    [
        ("okta", okta("user.lifecycle.deactivate", target=None), "names no user"),
        ("okta", okta("user.lifecycle.deactivate", OKTA_KIM | {"alternateId": "unknown"}), "names no user"),
        (
            "okta",
            okta("user.lifecycle.deactivate", OKTA_KIM, OKTA_KIM | {"alternateId": "x"}),
            "more than one",
        ),
        ("okta", okta("group.lifecycle.delete", okta_group(None)), "names no group"),
        ("okta", okta("group.lifecycle.delete", okta_group("A\0")), "control characters"),
        ("okta", okta("user.lifecycle.deactivate", OKTA_KIM, outcome=None), "outcome.result"),
        ("okta", okta("user.lifecycle.deactivate", OKTA_KIM, published="soon"), "ISO 8601"),
        ("entra", entra("Disable account"), "names no user"),
        ("entra", entra("Add member to group", ENTRA_KIM, {"type": "Group"}), "names no group"),
        (
            "entra",
            entra("Update group", changed({"type": "Group"}, "DisplayName", "[]", '["B"]')),
            "old group",
        ),
    ],
)
def test_a_relevant_event_that_says_too_little_is_refused_and_the_actor_is_never_used(
    read, feed, event, cause
):
    [rejection] = read(event, input_format=feed)

    assert cause in rejection.error.message
    assert rejection.identity == Identity(id="e1", source=feed)


def test_each_event_has_one_reading_in_its_place(read):
    leaver = okta("user.lifecycle.deactivate", OKTA_KIM)

    readings = read(
        hook(okta("user.session.start"), None, leaver, leaver | {"uuid": None}), input_format="okta"
    )

    assert [type(reading).__name__ for reading in readings] == [
        "Skipped",
        "Rejection",
        "Command",
        "Rejection",
    ]
    assert readings[2].identity == Identity(id="e1", source="okta")
    assert readings[2].occurred_at == datetime(2026, 3, 2, 9, 0, 0, 123456, UTC)


def test_other_logs_and_empty_batches_are_skipped(read):
    sign_in = entra("Disable account", ENTRA_KIM) | {"category": "SignInLogs"}

    assert read({"records": [sign_in]}, input_format="entra") == [Skipped("irrelevant")]
    assert read({"records": []}, input_format="entra") == [Skipped("no_events")]


def test_the_wrong_provider_and_a_flood_of_events_are_each_one_refusal(read):
    [foreign] = read({"records": []}, input_format="okta")
    [flood] = read([0] * (MAX_FEED_EVENTS + 1), input_format="okta")

    assert (foreign.error.code, flood.error.code) == ("invalid_message", "message_too_large")


@pytest.mark.parametrize("feed", ["okta", "entra"])
@pytest.mark.parametrize("type", ["UserReactivated", "UserReactivate"])
def test_our_own_events_are_still_read_on_a_feed(read, feed, type):
    event = {"id": "1", "type": type, "data": {"user": "kim"}}

    assert read(event, input_format=feed) == read(event)


@pytest.mark.parametrize(
    ("login", "user"),
    [("bob@Example.com", "bob"), ("bob", "bob")]
    + [(other, other) for other in ("bob@partner.example", "bob@eu.example.com", "bob@notexample.com")],
)
def test_only_listed_email_domains_are_stripped(read, login, user):
    event = okta("user.lifecycle.deactivate", OKTA_KIM | {"alternateId": login})

    assert read(event, input_format="okta", feed_strip_email_domains=("example.com",))[0].data.user == user


@pytest.mark.parametrize(
    ("name", "patterns", "group"),
    [
        ("ir-Ops", (), "Ops"),
        ("Ops", (), None),
        ("Ops", ("IR-*", "ops"), "Ops"),
        ("IR-Ops", ("IR-Fin*",), None),
        ("[x] Ops", ("[x] *",), "[x] Ops"),
    ],
)
def test_group_names_are_filtered_stripped_and_placed(read, name, patterns, group):
    settings = {"feed_group_prefix": "IR-", "feed_groups": patterns, "feed_group_domain": "Fleet"}

    [reading] = read(okta("group.lifecycle.delete", okta_group(name)), input_format="okta", **settings)

    followed = ("GroupDeleteRequested", {"group": group, "domain": "Fleet"})
    assert outcome(reading) == (followed if group else "group_not_followed")


@pytest.mark.parametrize(("old", "new", "way"), [("IR-A", "A", "out of"), ("A", "IR-A", "into")])
def test_a_rename_across_the_edge_of_the_followed_groups_is_left_to_an_operator(read, old, new, way):
    event = okta("group.profile.update", okta_group(new, old))

    assert f"{way} the followed" in outcome(read(event, input_format="okta", feed_group_prefix="IR-")[0])


def test_suspensions_can_be_left_alone(read):
    event = okta("user.lifecycle.suspend", OKTA_KIM)

    assert read(event, input_format="okta", feed_offboard_suspended=False) == [Skipped("irrelevant")]


def test_a_dry_run_header_holds_for_a_feed_too(read):
    event = okta("user.lifecycle.deactivate", OKTA_KIM)

    assert read(event, [("ce_dryrun", b"true")], input_format="okta")[0].data.dry_run is True


async def test_a_late_event_is_stale_and_a_replay_leaves_its_siblings_alone():
    async with InfoRouterSimulator() as sim:
        login = {"inforouter_username": sim.username, "inforouter_password": sim.password}
        async with Bridge(inforouter_url=sim.url, input_format="okta", **login) as bridge:
            names = {"first_name": "Kim", "last_name": "Lee", "authentication_source": "LDAP"}
            await bridge.run("GroupCreateRequested", group="Ops")
            assert (await bridge.run("UserOnboarded", user=KIM, **names))["status"] == "applied"
            targets = (OKTA_KIM, okta_group("Ops"))
            record = hook(
                okta("group.user_membership.add", *targets, uuid="add"),
                okta("user.session.start"),
                okta("group.user_membership.remove", *targets, uuid="late", published="2026-03-01T00:00:00Z"),
                okta("group.user_membership.add", OKTA_KIM, okta_group("Later"), uuid="early"),
            )
            bridge.send_raw(json.dumps(record).encode())
            await bridge.settled()
            first = [bridge.result_of(id)["status"] for id in ("add", "late", "early")]
            await bridge.run("GroupCreateRequested", group="Later")
            answered = len(bridge.results)
            replayed = await bridge.replay()

    assert first == ["applied", "unchanged", "failed"]
    assert (replayed["command_id"], replayed["status"]) == ("early", "applied")
    assert len(bridge.results) == answered + 1
    assert bridge.metric("skipped_events_total", reason="irrelevant") == 1
