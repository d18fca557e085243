"""Extended procedural networks (Merlo 1989): graphs whose arcs decide which scorers run, and on what."""

from asrkit.procedural.network import Network
from asrkit.procedural.recording import Recording
from asrkit.procedural.registry import Outcome, register

__all__ = ["Network", "Outcome", "Recording", "register"]
