"""As near to building and running the image as one gets without a container engine."""

import asyncio
import subprocess
import sys
import tomllib
import warnings
from contextlib import asynccontextmanager
from pathlib import Path

import httpx
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from idbridge.sandbox.brokers.process import free_port
from idbridge.sandbox.inforouter import InfoRouterSimulator
from tests.deploy.chart import Release
from tests.deploy.image import Image
from tests.support.stack import ROOT, ServiceProcess, eventually

pytestmark = pytest.mark.timeout(900)


def test_hadolint_finds_nothing():
    hadolint = Path(sys.executable).with_name("hadolint")
    done = subprocess.run(
        [hadolint, "--failure-threshold", "style", ROOT / "Dockerfile"], capture_output=True
    )

    assert done.returncode == 0, done.stdout.decode()


def test_the_pins_are_exact_and_satisfy_the_project():
    lines = [
        line for line in (ROOT / "requirements.txt").read_text().splitlines() if not line.startswith("#")
    ]
    pins = {canonicalize_name(name, validate=True): pin for name, pin in (line.split("==") for line in lines)}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]

    extras = [
        each for name in ("console", "gateway", "msk") for each in project["optional-dependencies"][name]
    ]

    for needed in map(Requirement, project["dependencies"] + extras):
        assert pins[canonicalize_name(needed.name)] in needed.specifier, needed


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    return Image(tmp_path_factory.mktemp("image"))


@pytest.fixture(scope="module")
def confined(image):
    """What goes before a command to give it the image's user and a read-only root."""
    prefix = [sys.executable, Path(__file__).with_name("read_only.py"), image.inside("/tmp"), *image.user]
    if subprocess.run([*prefix, "true"], capture_output=True).returncode:
        warnings.warn("No user namespaces here: the entry point runs with a writable root.", stacklevel=1)
        return []
    probe = (
        f"id -u; touch {image.inside('/tmp/probe')} && echo scratch; touch {image.root}/probe && echo root"
    )
    seen = subprocess.run([*prefix, "sh", "-c", probe], capture_output=True, text=True).stdout
    assert seen.split() == [image.user[0], "scratch"]
    return prefix


@pytest.fixture
def container(image, confined, tmp_path):
    @asynccontextmanager
    async def run(command, environment):
        with (tmp_path / "output.log").open("ab") as log:
            process = await asyncio.create_subprocess_exec(
                *confined,
                *command,
                env=image.environment | environment,
                cwd=image.workdir,
                stdout=log,
                stderr=log,
            )
        running = ServiceProcess(process, environment.get("IDBRIDGE_HTTP_PORT"), tmp_path / "output.log")
        try:
            yield running
        finally:
            await running.kill()
            print(running.output)

    return run


def files_outside_scratch(image):
    files = (path for path in image.root.rglob("*") if not path.is_relative_to(image.inside("/tmp")))
    return {path: path.lstat().st_mtime_ns for path in files}


@pytest.mark.slow
async def test_the_entry_point_serves_the_chart_s_settings_and_a_rotated_secret(
    image, container, stack, tmp_path
):
    async with InfoRouterSimulator() as sim:
        settings = {name.upper(): value for name, value in stack.settings.items()}
        release = Release(settings=settings | {"INFOROUTER_URL": sim.url, "HTTP_PORT": free_port()})
        environment = release.mount(tmp_path / "pod", lambda *_: b"outdated") | {
            "IDBRIDGE_HTTP_HOST": "127.0.0.1",
            "IDBRIDGE_SCRATCH_DIR": image.inside(release.environment["IDBRIDGE_SCRATCH_DIR"]),
        }
        before = files_outside_scratch(image)
        await stack.connect()

        async def health():
            async with container(image.healthcheck, environment) as check:
                return await check.wait()

        async with container([*image.entrypoint, *release.container["args"]], environment) as service:
            await service.ready()
            await eventually(lambda: service.metric("target_login_refused"))
            for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
                assert (await service.get(release.container[probe]["httpGet"]["path"])).status_code == 200
            assert await health() == 0

            Path(environment["IDBRIDGE_INFOROUTER_PASSWORD_FILE"]).write_text(sim.password)
            assert (await stack.run("GroupCreateRequested", group="Auditors"))["status"] == "applied"

            assert await service.stop() == 0
        assert await health() == 1
        assert files_outside_scratch(image) == before


@pytest.mark.slow
def test_the_chart_and_the_image_agree(image):
    release = Release()
    security = release.pod["securityContext"]

    assert image.user == [str(security["runAsUser"]), str(security["runAsGroup"])] != ["0", "0"]
    assert image.command == release.container["args"]
    assert image.port == image.environment["IDBRIDGE_HTTP_PORT"] == release.environment["IDBRIDGE_HTTP_PORT"]
    assert image.environment["IDBRIDGE_HTTP_HOST"] == "0.0.0.0"


@pytest.mark.slow
async def test_the_image_has_every_codec_and_command(image, container):
    codecs = "from aiokafka import codec as c; assert c.has_snappy() and c.has_lz4() and c.has_zstd()"
    doctor = Release().one("Pod")["spec"]["containers"][0]["args"]

    for command in (["python", "-c", codecs], [*image.entrypoint, *doctor, "--help"]):
        async with container(command, {}) as running:
            assert await running.wait() == 0


@pytest.mark.slow
async def test_the_image_runs_the_simulator_as_compose_asks(image, container):
    command = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]["simulator"]["command"]
    port = str(free_port())
    command[command.index("--host") + 1], command[command.index("--port") + 1] = "127.0.0.1", port

    async with container([*image.entrypoint, *command], {}) as simulator:
        await eventually(lambda: "Ready" in simulator.output or simulator.process.returncode is not None)
        async with httpx.AsyncClient(trust_env=False) as client:
            assert "FinanceAdmins" in (await client.get(f"http://127.0.0.1:{port}/_sim/state")).text
        assert f"PASSWORD={(ROOT / 'deploy/simulator-password').read_text()}" in simulator.output
