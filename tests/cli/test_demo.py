"""The demo, as the tutorial shows it and as a wheel delivers it."""

import asyncio
import re
import shlex
import subprocess
import sys
from functools import partial
from pathlib import Path

import httpx
import pytest

from tests.docs.transcripts import Terminal
from tests.support.stack import eventually

ROOT = Path(__file__).parents[2]
SHOWN_BY_THE_CONSOLE = {
    "/": "1 leaver may still have access",
    "/dead-letters": "Permission denied",
    "/history/timeline?user=ada": "Reactivate",
    "/scheduled": "3 commands",
}


async def shows(client, url, text):
    return text in (await client.get(url)).text


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_a_wheel_installed_elsewhere_needs_no_broker_and_its_demo_prints_the_tutorials_text(tmp_path):
    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    [wheel], scripts = tmp_path.glob("*.whl"), tmp_path / "venv" / "bin"
    install = (scripts / "pip", "install", "--constraint", ROOT / "constraints.txt")

    run(*install, wheel, cwd=tmp_path)
    without_extra = subprocess.run(
        [scripts / "idbridge", "demo"], env={"PATH": ""}, capture_output=True, text=True, check=False
    )
    run(*install, f"{wheel}[demo]", cwd=tmp_path)
    output = run(scripts / "idbridge", "demo", cwd=tmp_path)

    assert (without_extra.returncode, "`demo` extra" in without_extra.stderr) == (1, True)
    assert f"```text\n{output}```" in (ROOT / "docs/tutorial.md").read_text()


@pytest.mark.slow
async def test_keep_stays_up_and_its_suggestion_and_the_tutorial_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    demo = await asyncio.create_subprocess_exec(
        Path(sys.executable).with_name("idbridge"), "demo", "--keep", cwd=tmp_path, stdout=subprocess.PIPE
    )
    try:
        output = (await demo.stdout.readuntil(b"Pilots --wait\n")).decode()
        suggestion = shlex.split(output.splitlines()[-1])
        sent = await asyncio.to_thread(run, "env", *suggestion, cwd=tmp_path)
        async with httpx.AsyncClient(trust_env=False) as client:
            metrics = (await client.get(re.search(r"http\S+/metrics", output)[0])).text
            url, token = re.search(r"SCIM +(\S+), token (\S+)", output).groups()
            users = await client.get(f"{url}/Users", headers={"Authorization": f"Bearer {token}"})
            url, secret = re.search(r"Okta hook +(\S+), secret (\S+)", output).groups()
            events = (ROOT / "examples/files/okta-hook.json").read_bytes()
            hook = await client.post(url, content=events, headers={"Authorization": secret})
            console = (await client.get(re.search(r"Console +(\S+)", output)[1], follow_redirects=True)).url
            for path, text in SHOWN_BY_THE_CONSOLE.items():
                await eventually(partial(shows, client, console.join(path), text), 30)
        broker = re.search(r"Kafka +(\S+),", output)[1]
        terminal = Terminal({"IDBRIDGE_KAFKA_BOOTSTRAP_SERVERS": broker, "IDBRIDGE_INDEX_DIR": str(tmp_path)})
        assert await terminal.follow("tutorial.md") == [1]
    finally:
        demo.terminate()

    assert await demo.wait() == 0
    with pytest.raises(ConnectionRefusedError):
        await asyncio.open_connection(*re.search(r"Kafka +(\S+):(\d+)", output).groups())
    assert "applied" in sent
    assert "ben" in [user["userName"] for user in users.json()["Resources"]]
    assert hook.status_code == 204
    assert 'idbridge_retries_total{target="inforouter"} 1.0' in metrics
