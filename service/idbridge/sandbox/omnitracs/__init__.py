"""A stateful stand-in for the group and user services of the Omnitracs Services Portal."""

from idbridge.sandbox.omnitracs.directory import Directory
from idbridge.sandbox.omnitracs.sample import seed_sample
from idbridge.sandbox.omnitracs.simulator import OmnitracsSimulator
from idbridge.sandbox.omnitracs.switches import Switches

__all__ = ["Directory", "OmnitracsSimulator", "Switches", "seed_sample"]
