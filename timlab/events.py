"""What can happen to a web during a run: presses, pulses, seasons, fluctuations and warming."""

from timlab.model.events import Event, Fluctuation, Press, Pulse, Seasons, Warming

__all__ = ["Event", "Fluctuation", "Press", "Pulse", "Seasons", "Warming"]
