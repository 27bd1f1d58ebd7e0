"""The flags that say what happens to a web. `event_flags` makes events of them."""

from collections.abc import Callable

import click

Command = Callable[..., None]

_REPEATABLE = (
    ("--remove", "NAME[=N%]", "Remove all of a species, or N% of it, and keep it that way."),
    ("--cull", "NAME[=N%]", "Remove it once, and let what is left recover."),
    ("--stock", "NAME=BIOMASS", "Add this much of it, once."),
    ("--mortality", "NAME=RATE", "Add a lasting death rate, such as fishing."),
    ("--press", "NUMBER=FACTOR", "Multiply a number for good, as in attack:capelin:cod=0.8."),
    ("--seasons", "NUMBER=SIZE", "Swing a number regularly; growth:algae=0.3 is by about 30%."),
    ("--fluctuation", "NUMBER=SD", "Swing a number at random; growth:algae=0.2 is by about 20%."),
)
_NUMBERS = (
    ("--warming", "DEGREES", "Warm the web for good, in degrees Celsius."),
    ("--start", "TIME", "When the events happen; at once by default."),
    ("--end", "TIME", "When a removal, mortality or press stops; never by default."),
    ("--period", "TIME", "The length of the seasons' cycle."),
    ("--correlation-time", "TIME", "About how long a fluctuation's spells last."),
)


def event_options(command: Command) -> Command:
    for name, value, text in reversed(_NUMBERS):
        command = click.option(name, type=float, metavar=value, help=text)(command)
    for name, value, text in reversed(_REPEATABLE):
        command = click.option(name, multiple=True, metavar=value, help=text)(command)
    return command
