"""Text and a picture of a network's state: each sensor's ages."""

import numpy as np
from numpy.typing import NDArray

from encsched_gym.arrays import Float32s, Ints
from encsched_gym.colours import BOB, EVE, action_colours
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.network_observations import ABSENT
from encsched_gym.problems.problem import has_eve
from encsched_gym.tables import printable

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _MIDDLE, _REACH = 640, 304, 16, 624, 156, 116
_FULL_BAR_IF_ENDLESS = 32


def _when(dynamics: NetworkDynamics, observation: Float32s) -> str:
    return "endless" if dynamics.horizon is None else f"step {observation[0]:g} of {dynamics.horizon}"


def _name(dynamics: NetworkDynamics, sensor: int) -> str:
    return printable(dynamics.problem.sensors[sensor].name or f"sensor {sensor}")


def text(dynamics: NetworkDynamics, observation: Float32s, last: Ints | int | None) -> str:
    lines = [_when(dynamics, observation)]
    for sensor, columns in enumerate(dynamics.view.columns.T):
        labels = dict(zip(("Bob's age", "Eve's age", "Bob's channel", "Eve's channel"), columns, strict=True))
        if not has_eve(dynamics.problem.sensors[sensor]):
            del labels["Eve's age"]
        cells = [_name(dynamics, sensor)]
        cells += [f"{name} {observation[at]:g}" for name, at in labels.items() if at != ABSENT]
        if last is not None:
            cells.append(f"last action {printable(dynamics.action_names[np.asarray(last)[sensor]])}")
        lines.append(" | ".join(cells))
    return "\n".join(lines)


def picture(dynamics: NetworkDynamics, observation: Float32s, last: Ints | int | None) -> NDArray[np.uint8]:
    """A bar per sensor, upwards for Bob's age and downwards for Eve's. The horizon fills a bar."""
    from PIL import Image, ImageDraw, ImageFont

    image = Image.new("RGB", (_WIDTH, _HEIGHT), "white")
    draw, font, sensors = ImageDraw.Draw(image), ImageFont.load_default(15), len(dynamics.sensors)
    draw.rectangle((_LEFT, _MIDDLE - _REACH, _RIGHT, _MIDDLE + _REACH), fill="#EEEEEE")
    edges = np.linspace(_LEFT, _RIGHT, sensors + 1)
    gap = (edges[1] - edges[0]) / 8
    has_eves = np.array(list(map(has_eve, dynamics.problem.sensors)))
    base, reach = (_MIDDLE, _REACH) if has_eves.any() else (_MIDDLE + _REACH, 2 * _REACH)
    ages = observation[dynamics.view.columns[:2]] * np.stack([np.ones(sensors), has_eves])
    shares = np.minimum(ages / (dynamics.horizon or _FULL_BAR_IF_ENDLESS), 1)
    for own, sign, colour in zip(shares, (-1, 1), (BOB, EVE), strict=True):
        for sensor in np.flatnonzero(own):
            top, bottom = sorted([base, base + sign * reach * own[sensor]])
            draw.rectangle((edges[sensor] + gap, top, edges[sensor + 1] - gap, bottom), fill=colour)
    if last is not None:  # a mark above each sensor that left action 0
        shades = action_colours(dynamics.action_names, as_marks=True)
        for action, shade in enumerate(shades[1:], 1):
            for sensor in np.flatnonzero(last == action):
                draw.rectangle(
                    (edges[sensor], _MIDDLE - _REACH - 7, edges[sensor + 1] - gap, _MIDDLE - _REACH - 1),
                    fill=shade,
                )
            left = 130 * action
            draw.text(
                (left, 12), f"last: {printable(dynamics.action_names[action])[:10]}", fill=shade, font=font
            )
    draw.line((_LEFT, base, _RIGHT, base), fill="black")
    draw.text((_LEFT, 12), "Bob's age", fill=BOB, font=font)
    draw.text((_RIGHT, 12), _when(dynamics, observation), fill="black", font=font, anchor="ra")
    if has_eves.any():
        draw.text((_LEFT, _HEIGHT - 26), "Eve's age", fill=EVE, font=font)
    first, final = (dynamics.problem.sensors[n].name or str(n) for n in (0, sensors - 1))
    draw.text(
        (_RIGHT, _HEIGHT - 26),
        printable(f"sensors {first[:20]} to {final[:20]}"),
        fill="black",
        font=font,
        anchor="ra",
    )
    return np.array(image)
