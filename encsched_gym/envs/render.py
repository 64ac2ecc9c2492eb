"""Text and pictures of a state. They show the observation and the last action, so nothing hidden."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from encsched_gym.arrays import Float32s, Ints
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.observations import View
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.envs import render_network
from encsched_gym.tables import printable

_COLOURS = {"bob": "#0072B2", "eve": "#D55E00", "bel": "#D55E00", "bud": "#009E73"}
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _LINE = 480, 272, 170, 464, 20
_BELIEF_HEIGHT = 80


def render(
    dynamics: Dynamics, observation: Float32s, last: Ints | int | None, mode: str | None
) -> str | NDArray[np.uint8] | None:
    """`last` is the action that ran last, or a network's by sensor. It is None at the start."""
    if mode is None:
        return None
    if isinstance(dynamics, NetworkDynamics):
        return (render_network.text if mode == "ansi" else render_network.picture)(
            dynamics, observation, last
        )
    action = "no action yet" if last is None else f"last action {dynamics.action_names[int(last)]}"
    # In a family any member's labels and bars will do, and its parameters follow them.
    member = max((each.sensors[0] for each in dynamics.members), key=lambda each: each.energy.budget)
    width = len(member.view.names)
    shown = zip(dynamics.view.names[width:], observation[width:], strict=True)
    parameters = [f"{name}={value:.4g}" for name, value in shown]
    return (_text if mode == "ansi" else _picture)(member, observation, printable(action), parameters)


def _entries(view: View, observation: Float32s) -> Iterator[tuple[str, Float32s]]:
    """In order, with the belief as one entry and without the last action."""
    for column, name in enumerate(view.names):
        if name in view.columns and name != "last_action":
            yield name, observation[column]
        elif column == view.belief.start:
            yield "belief", observation[view.belief]


def _label(dynamics: ProblemDynamics, name: str, value: Float32s) -> str:
    if name == "belief":
        return f"Eve's mean age {value @ np.arange(len(value)):.2f}"
    words = name.replace("bob_", "Bob's ").replace("eve_", "Eve's ").replace("_", " ")
    return f"{words} {value:g}" + (f" of {dynamics.horizon}" if name == "step" else "")


def _text(dynamics: ProblemDynamics, observation: Float32s, action: str, parameters: list[str]) -> str:
    labels = [_label(dynamics, name, value) for name, value in _entries(dynamics.view, observation)]
    return " | ".join([*labels, action, *parameters])


def _picture(
    dynamics: ProblemDynamics, observation: Float32s, action: str, parameters: list[str]
) -> NDArray[np.uint8]:
    from PIL import Image, ImageDraw, ImageFont

    image = Image.new("RGB", (_WIDTH, _HEIGHT + _LINE * math.ceil(len(parameters) / 2)), "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(15)
    top = 14
    for name, value in _entries(dynamics.view, observation):
        colour = _COLOURS.get(name[:3], "#555555")
        bottom = top + (_BELIEF_HEIGHT if name == "belief" else 22)
        draw.text((12, top + 3), _label(dynamics, name, value), fill="black", font=font)
        draw.rectangle((_LEFT, top, _RIGHT, bottom), fill="#EEEEEE")
        if name == "belief":
            edges = np.linspace(_LEFT, _RIGHT, len(value) + 1)
            for age in np.flatnonzero(value > 0.005):
                draw.rectangle(
                    (edges[age], bottom - _BELIEF_HEIGHT * value[age], edges[age + 1], bottom), fill=colour
                )
            draw.text((_RIGHT - 4, top + 3), "chance of each age", fill="#555555", font=font, anchor="ra")
        elif value:
            full = (
                20
                if dynamics.horizon is None and name.endswith("age")
                else dynamics.view.upper_bounds[dynamics.view.columns[name]]
            )
            draw.rectangle(
                (_LEFT, top, _LEFT + (_RIGHT - _LEFT) * min(float(value / full), 1.0), bottom), fill=colour
            )
        top = bottom + 12
    draw.text((12, top), action, fill="black", font=font)
    top += _LINE + 8
    for index, text in enumerate(parameters):  # in two columns
        draw.text((12 + index % 2 * _WIDTH // 2, top + index // 2 * _LINE), text, fill="#555555", font=font)
    return np.array(image)
