"""Follows the Dockerfile in folders, one a stage. This Python stands for the base image."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support.stack import ROOT

# Paths of the image, which move into the stage's folder.
INSIDE = re.compile(r"(?<![\w./])/(?:opt|src|tmp)\b")


def instructions():
    text = re.sub(r"(?m)^#.*\n", "", (ROOT / "Dockerfile").read_text()).replace("\\\n", "")
    return [tuple(line.split(maxsplit=1)) for line in text.splitlines() if line]


def copy_context(destination):
    """What .dockerignore lets through."""
    everything, *rules = re.findall(r"(?m)^[^#\n].*", (ROOT / ".dockerignore").read_text())
    assert everything == "*"
    assert all(rule.startswith(("!", "**/")) for rule in rules)
    ignore = shutil.ignore_patterns(*(rule.removeprefix("**/") for rule in rules if rule.startswith("**/")))
    destination.mkdir()
    for name in (rule[1:] for rule in rules if rule.startswith("!")):
        _copy(ROOT / name, destination / name, ignore)


def _copy(source, destination, ignore=None):
    if source.is_dir():
        shutil.copytree(source, destination, symlinks=True, ignore=ignore, dirs_exist_ok=True)
    else:
        shutil.copy(source, destination)


class Image:
    def __init__(self, directory):
        self.root, self._stages = directory / "root", {}
        self._context = directory / "context"
        copy_context(self._context)
        self._stage = None
        for instruction, argument in instructions():
            getattr(self, f"_{instruction.lower()}")(argument)

    def inside(self, text):
        return INSIDE.sub(lambda found: f"{self.root}{found[0]}", text)

    def _from(self, argument):
        # Each stage has the same root, because a virtual environment knows where it was made.
        if self._stage:
            self._stages[self._stage] = self.root.rename(self.root.with_name(self._stage))
        self._stage = argument.partition(" AS ")[2]
        (self.root / "tmp").mkdir(parents=True)
        self.environment = {"PATH": f"{Path(sys.executable).parent}:{os.defpath}"}
        self.workdir = self.root

    def _workdir(self, argument):
        self.workdir = self.root / argument.lstrip("/")
        self.workdir.mkdir(parents=True, exist_ok=True)

    def _copy(self, argument):
        *sources, destination = argument.split()
        origin = self._context
        if sources[0].startswith("--from="):
            origin = self._stages[sources.pop(0).removeprefix("--from=")]
        for source in sources:
            _copy(origin / source.lstrip("/"), self.workdir / self.inside(destination))

    def _run(self, argument):
        # pip keeps this machine's way to its index.
        environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | self.environment
        done = subprocess.run(
            self.inside(argument),
            shell=True,
            cwd=self.workdir,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr

    def _env(self, argument):
        for name, _, value in (pair.partition("=") for pair in shlex.split(argument)):
            self.environment[name] = self.inside(value).replace("$PATH", os.defpath)

    def _user(self, argument):
        self.user = argument.split(":")

    def _expose(self, argument):
        self.port = argument

    def _healthcheck(self, argument):
        self.healthcheck = json.loads(argument.partition(" CMD ")[2])

    def _entrypoint(self, argument):
        self.entrypoint = json.loads(argument)

    def _cmd(self, argument):
        self.command = json.loads(argument)

    def _arg(self, argument):
        assert argument.startswith("BASE="), "Only the base image may be an argument."
