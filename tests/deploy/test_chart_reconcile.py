"""The CronJob that reports drift."""

import pytest
import typer

from idbridge.cli.main import app
from tests.deploy.chart import Release

ON = {"enabled": True, "volume": {"configMap": {"name": "staff"}}}


def test_it_is_off_unless_asked_for():
    assert Release().all("CronJob") == []
    assert Release(reconcile=None).all("CronJob") == []


def test_it_runs_reconcile_once_on_the_mounted_list_with_the_services_settings():
    release = Release("everything")
    job = release.one("CronJob")["spec"]["jobTemplate"]["spec"]
    pod = job["template"]["spec"]
    [container] = pod["containers"]
    (*volumes, volume), (*mounts, mount) = pod["volumes"], container["volumeMounts"]
    name, *words = container["args"]

    given = typer.main.get_command(app).commands[name].make_context(name, words).params

    assert (name, str(given["roster"])) == ("reconcile", f"{mount['mountPath']}/staff.csv")
    assert (*given["ignore"], given["scheduled_within"]) == ("svc-*", 30)
    assert volume == {"name": mount["name"], "secret": {"secretName": "staff"}}
    assert (job["backoffLimit"], pod["restartPolicy"], mount["readOnly"]) == (0, "Never", True)
    assert (volumes, mounts) == (release.pod["volumes"], release.container["volumeMounts"])
    assert pod["securityContext"] == release.pod["securityContext"]
    for field in ("image", "envFrom", "env", "securityContext"):
        assert container[field] == release.container[field]


def test_its_pod_shares_the_network_policy_and_is_no_part_of_the_service():
    release = Release("everything")
    labels = release.one("CronJob")["spec"]["jobTemplate"]["spec"]["template"]["metadata"]["labels"].items()

    assert release.one("NetworkPolicy")["spec"]["podSelector"]["matchLabels"].items() <= labels
    assert not release.one("Service")["spec"]["selector"].items() <= labels


def test_its_name_fits_whatever_the_release_is_called():
    assert len(Release(name="x" * 53, reconcile=ON).one("CronJob")["metadata"]["name"]) == 52


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"reconcile": {"enabled": True}}, "reconcile.volume"),
        ({"reconcile": ON | {"schedule": "nightly"}}, "schedule"),
        ({"reconcile": ON | {"file": "/staff.csv"}}, "file"),
        ({"reconcile": ON | {"volume": {"secret": "staff"}}}, "secret"),
    ],
)
def test_a_job_that_could_never_run_is_refused(changes, cause):
    with pytest.raises(Exception, match=cause):
        Release(**changes)
