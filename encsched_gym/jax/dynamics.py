"""One copy of any kind of problem, moved by the tables in `Params`, given its uniform numbers.

These are the operations of `encsched_gym/dynamics/`, for JAX. A test holds each step to that definition. A
network's ages, channels and actions have an axis of sensors, and those of the other kinds have none.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from encsched_gym.dynamics.link import arrive
from encsched_gym.dynamics.network_observations import VARIABLES
from encsched_gym.jax.params import Belief, InView, OutOfView, Params


class Receiver(NamedTuple):
    """In view it has no `moments`. Out of view its age and channel stay at 0."""

    age: jax.Array
    channel: jax.Array
    moments: jax.Array


class State(NamedTuple):
    time: jax.Array
    """The steps taken in this episode."""
    member: jax.Array
    bob: Receiver
    eve: Receiver
    belief: jax.Array
    """[Eve's channel, her age]"""
    left: jax.Array
    """Units of energy."""
    last_action: jax.Array


def action_shape(params: Params) -> tuple[int, ...]:
    return params.beta.shape if params.layout.is_network else ()


def _part(member: jax.Array, params: Params) -> jax.Array | np.ndarray | int:
    """An index into a table's first axis. It is a constant where it can be, which saves a lookup."""
    if params.layout.is_network:
        return np.arange(len(params.beta))
    return member if params.member_edges.size else 0


def _reached(uniform: jax.Array, edges: jax.Array) -> jax.Array:
    """The outcome that a uniform number draws."""
    return (uniform[..., None] >= edges).sum(axis=-1, dtype=jnp.int32)


def has_random_start(params: Params) -> bool:
    in_view = (each for each in (params.bob, params.eve) if isinstance(each, InView))
    return bool(params.member_edges.size) or any(each.start_edges.size for each in in_view)


def start(uniforms: jax.Array, params: Params) -> State:
    """The uniform numbers [3, ...] draw Bob's channel, Eve's, and the member."""
    member = _reached(uniforms[2].ravel()[0], params.member_edges)
    part, zeros = _part(member, params), jnp.zeros(action_shape(params), jnp.int32)
    nothing = jnp.zeros(0, params.costs.dtype)

    def first(tables: InView | OutOfView, uniform: jax.Array) -> Receiver:
        if isinstance(tables, InView):
            return Receiver(zeros, _reached(uniform, tables.start_edges[part]), nothing)
        return Receiver(zeros, zeros, jnp.zeros_like(tables.trace[0]))

    return State(
        time=jnp.zeros((), jnp.int32),
        member=member,
        bob=first(params.bob, uniforms[0]),
        eve=first(params.eve, uniforms[1]),
        belief=nothing if params.belief is None else params.belief.first[part],
        left=params.supply[member],
        last_action=zeros,
    )


def masks(state: State, params: Params) -> jax.Array:
    """[sensor and action]"""
    return (params.prices[_part(state.member, params)] <= state.left).ravel()


def _served_in_order(prices: jax.Array, supply: jax.Array) -> jax.Array:
    """[request]: whether each fits what those served before it have left."""

    def serve(left: jax.Array, price: jax.Array) -> tuple[jax.Array, jax.Array]:
        fits = price <= left
        return left - price * fits, fits

    return jax.lax.scan(serve, supply, prices)[1]


def afford(state: State, asked: jax.Array, params: Params) -> jax.Array:
    """The actions that really run."""
    prices = params.prices[_part(state.member, params), asked]
    return asked * (
        _served_in_order(prices, state.left) if params.layout.is_network else prices <= state.left
    )


def serve_by_priority(state: State, priorities: jax.Array, params: Params) -> jax.Array:
    """Action 1 for the positive priorities that fit, highest first. Ties go in the sensors' order."""
    order = jnp.argsort(-priorities, stable=True)
    is_asking = priorities[order] > 0
    is_served = is_asking & _served_in_order(params.prices[order, 1] * is_asking, state.left)
    return jnp.zeros(len(order), jnp.int32).at[order].set(is_served.astype(jnp.int32))


def _receive(
    tables: InView | OutOfView, before: Receiver, place: tuple, uniform: jax.Array, is_sampled: bool
) -> tuple[Receiver, jax.Array]:
    """The receiver after a step, and its error. `place` is the part and the action."""
    part, _ = place
    if isinstance(tables, OutOfView):
        # Sums of products, here and below, because a GPU's matrix product would round to fewer digits.
        moments = (before.moments[:, None] * tables.linear[place]).sum(axis=0) + tables.shift[place]
        return before._replace(moments=moments), tables.floor[part] + (moments * tables.trace[part]).sum()
    age, channel = arrive(before.age, _reached(uniform, tables.edges[*place, before.channel]))  # type: ignore[type-var]
    if is_sampled:
        error = tables.by_age.at[part, age].get(mode="clip")
    else:
        error = tables.expected.at[*place, before.channel, before.age].get(mode="clip")
    return Receiver(age, channel, before.moments), error


def _moved_belief(belief: jax.Array, tables: Belief, place: tuple) -> jax.Array:
    """The last age stands for itself and all older ones."""
    carried = (tables.miss[place][:, :, None] * belief[:, None, :]).sum(axis=0)
    shifted = jnp.concatenate([tables.fresh[place][:, None], carried[:, :-1]], axis=1)
    is_last = np.arange(belief.shape[1]) == belief.shape[1] - 1
    return shifted + jnp.where(is_last, carried, 0)


def advance(state: State, actions: jax.Array, uniforms: jax.Array, params: Params) -> tuple[State, jax.Array]:
    """The next state, and each sensor's stage cost. `uniforms` [2, ...] draw Bob's event and Eve's."""
    layout, part = params.layout, _part(state.member, params)
    place, beta = (part, actions), params.beta[part]
    bob, bob_error = _receive(params.bob, state.bob, place, uniforms[0], layout.is_sampled)
    eve, eve_error = _receive(params.eve, state.eve, place, uniforms[1], layout.is_sampled)
    after = State(
        time=state.time + 1,
        member=state.member,
        bob=bob,
        eve=eve,
        belief=state.belief if params.belief is None else _moved_belief(state.belief, params.belief, place),
        left=state.left if layout.is_network else state.left - params.prices[place],
        last_action=actions,
    )
    # An error that has no weight may overflow, and must not turn the cost into NaN.
    bob_term = jnp.where(beta > 0, beta * bob_error, 0)
    eve_term = jnp.where(beta < 1, (1 - beta) * eve_error, 0)
    return after, bob_term - eve_term + params.costs[place]


def observe(state: State, params: Params) -> jax.Array:
    layout, part = params.layout, _part(state.member, params)
    counters = {
        "bob_age": state.bob.age,
        "eve_age": state.eve.age,
        "bob_channel": state.bob.channel,
        "eve_channel": state.eve.channel,
    }
    if layout.is_network:
        sensors = jnp.concatenate([counters[name] for name in VARIABLES])[np.array(layout.sensor_columns)]
        pieces = [sensors] if layout.horizon is None else [state.time, sensors]
    else:
        entries = counters | {"step": state.time, "last_action": state.last_action}
        entries |= {"belief": state.belief.sum(axis=0), "budget_left": params.budget_left[part, state.left]}
        pieces = [*(entries[name] for name in layout.shown), params.parameters[part]]
    return jnp.concatenate([piece.astype(jnp.float32).ravel() for piece in pieces])
