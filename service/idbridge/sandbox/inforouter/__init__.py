"""A stateful stand-in for the infoRouter web service."""

from idbridge.sandbox.inforouter.directory import Directory
from idbridge.sandbox.inforouter.sample import seed_sample
from idbridge.sandbox.inforouter.simulator import InfoRouterSimulator
from idbridge.sandbox.inforouter.switches import PROFILES, Profile, Switches

__all__ = ["PROFILES", "Directory", "InfoRouterSimulator", "Profile", "Switches", "seed_sample"]
