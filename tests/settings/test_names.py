import os

import pytest

from idbridge.settings import Settings
from idbridge.settings.base import variable
from idbridge.settings.guards import GuardSettings
from idbridge.settings.names import unknown_variables


def found(name):
    os.environ.clear()
    os.environ[name] = "true"
    return [(each.field, each.is_guard) for each in unknown_variables()]


@pytest.mark.parametrize("field", GuardSettings.model_fields)
def test_any_one_slip_in_a_guard_s_name_is_traced_to_it(field):
    name = variable(field)
    dropped = {name[:at] + name[at + 1 :] for at in range(len(name))}
    doubled = {name[: at + 1] + name[at:] for at in range(len(name))}
    swapped = {name[:at] + name[at + 1] + name[at] + name[at + 2 :] for at in range(len(name) - 1)}
    mistyped = {name[:at] + "Q" + name[at + 1 :] for at in range(len(name))}

    slips = (dropped | doubled | swapped | mistyped) - {name}
    assert [slip for slip in slips if found(slip) != [(field, True)]] == []


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("idbridge_dryrun", "dry_run"),
        ("IDBRIDGE-DRY-RUN", "dry_run"),
        ("ID_BRIDGE_DRY_RUN", "dry_run"),
        ("IDBRIDGE_DRY", "dry_run"),
        ("IDBRIDGE_INFOROUTER_DRY_RUN", "dry_run"),
        ("IDBRIDGE_DRYRUN_ENABLED", "dry_run"),
        ("IDBRIDGE_BREAK_LIMIT", "brake_limit"),
        ("IDBRIDGE_BRAKE_MAX_REMOVALS", "brake_removal_limit"),
        ("IDBRIDGE_REMOVAL_LIMIT", "brake_removal_limit"),
        ("IDBRIDGE_USERS_PROTECTED", "protected_users"),
        ("IDBRIDGE_PROTECT_GROUP", "protected_groups"),
        ("IDBRIDGE_PROTECTED_USER_NAMES", "protected_users"),
        ("IDBRIDGE_PROTECTED_USERS_FILE", "protected_users"),
        ("IDBRIDGE_DRY_MODE", "dry_run"),
        ("IDBRIDGE_FAIL_ON_MISSING_LEAVER", "missing_leaver_fails"),
        ("IDBRIDGE_INFOROUTER_PROTECTED_USER", "protected_users"),
        ("IDBRIDGE_PROTECTED_ACCOUNTS", "protected_users"),
        ("IDBRIDGE_OMNITRACS_PROTECTED_GROUP", "protected_groups"),
    ],
)
def test_so_is_another_way_to_word_it(name, field):
    assert found(name) == [(field, True)]


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("IDBRIDGE_INFOROUTER_PASWORD", "inforouter_password"),
        ("IDBRIDGE_RATE_LIMIT", "gateway_rate_limit"),
        ("IDBRIDGE_FEED_GROUP", "feed_groups"),
        ("IDBRIDGE_VERSION", None),
        ("IDBRIDGE_ROLE", None),
        ("IDBRIDGE_RUN_ID", None),
        ("IDBRIDGE_KAFKA_SASL_USER", "kafka_sasl_username"),
    ],
)
def test_another_unknown_name_is_no_guard(name, field):
    assert found(name) == [(field, False)]


@pytest.mark.parametrize("name", ["DRY_RUN", "BRIDGE_DRY_RUN", "PATH", "idbridge_dry_run"])
def test_a_setting_or_another_program_s_variable_is_not_reported(name):
    assert found(name) == []


def test_the_dotenv_file_counts_and_an_empty_value_does_not(tmp_path):
    (tmp_path / ".env").write_text("IDBRIDGE_PROTECTED_USER=hunter2\nIDBRIDGE_DRYRUN=\n", "utf-16")

    assert list(map(str, unknown_variables())) == [
        "IDBRIDGE_PROTECTED_USER is no setting, so it guards nothing. Did you mean IDBRIDGE_PROTECTED_USERS?"
    ]


@pytest.mark.parametrize("service", ["IDBRIDGE", "IDBRIDGE_DRY_RUN", "IDBRIDGE_BRAKE", "IDBRIDGE_HTTP"])
def test_what_kubernetes_sets_for_a_service_is_harmless(service):
    links = {
        "SERVICE_HOST": "10.0.0.1",
        "SERVICE_PORT": "80",
        "SERVICE_PORT_HTTP_METRICS": "80",
        "PORT": "tcp://10.0.0.1:80",
        "PORT_80_TCP": "tcp://10.0.0.1:80",
        "PORT_80_TCP_PROTO": "tcp",
        "PORT_80_TCP_PORT": "80",
        "PORT_53_UDP_ADDR": "10.0.0.1",
    }
    os.environ.update({f"{service}_{name}": value for name, value in links.items()})

    assert unknown_variables() == []
    assert Settings.load().http_port == 8080
