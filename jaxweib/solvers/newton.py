"""A damped Newton method with autodiff derivatives, as a jaxopt solver."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.numerics.arrays import choose
from jaxweib.solvers.backend import Solver, jaxopt
from jaxweib.solvers.objective import Function, Quadratic, expand
from jaxweib.solvers.status import Status
from jaxweib.solvers.step import Factored, Tolerances, factor, is_optimum

RUNNING = -1

_LONG = 0.1
"""A Newton step above this does not vanish."""

_NEARBY = 0.5
"""Over a Newton step of up to this length, the quadratic model is a fair guide."""

_PROGRESS, _MOST_SETBACKS = 1e-5, 8
"""So many rejected trials with less gain than this mark a ridge that narrows without end.

With two parameters such slow progress is more often the way to a distant optimum.
"""

_SHRINKAGE, _PATIENCE = 0.9, 20
"""A search for a zero gives up after so many trials, unless the value falls to this share."""

_MOST_BEND = 100.0
"""Just off a level ridge, its bend passes for curvature, in proportion to the distance from it."""

_PLAIN_STEPS = 10
"""Until so many steps, a rejected trial was more likely too bold than beside a ridge."""

FAR = 6.0
"""A search that gives up this far from its start, still improving, was running to an edge."""


class NewtonState(NamedTuple):
    """Between two updates.

    Attributes:
        point: The best point so far.
        model: The objective to second order at `point`.
        step_length: Of the step from `point` to the current trial.
        vanishing: Whether that step was so short that `point` counts as an optimum.
        setbacks: Trials rejected, or for a zero all trials, since the value fell well below
            `milestone`.
        predicted_decrease: Twice the fall that is left, if the model has its minimum nearby.
            Otherwise, infinite.
        correcting: Whether the current trial is a rejected one, moved back to its valley's floor.
    """

    iter_num: Array
    status: Array
    start: Array
    point: Array
    model: Quadratic
    trust_radius: Array
    step_length: Array
    vanishing: Array
    setbacks: Array
    milestone: Array
    predicted_decrease: Array
    correcting: Array

    @property
    def error(self) -> Array:
        """What jaxopt's loop watches: 1 until a status is reached."""
        return (self.status == RUNNING).astype(self.point.dtype)


class _Trial(NamedTuple):
    """A point that has been evaluated, what became of it, and the model for the next step."""

    point: Array
    at_edge: Array
    accepted: Array
    factored: Factored
    newton_step: Array


@dataclasses.dataclass(eq=False)
class DampedNewton(Solver):
    """Each update evaluates one trial point, keeps it if it is better, and proposes the next.

    There is no inner line search, so the members of a batch never wait for each other.

    Attributes:
        fun: As `solvers.objective` describes it.
        confirm: Whether to evaluate once more after the first vanishing step, so that the final
            state holds the value and the Hessian at the optimum itself.
        to_zero: Whether the objective is a sum of squares of which only a zero is of use.
        maxiter: The most evaluations.
    """

    fun: Function
    confirm: bool = True
    to_zero: bool = False
    maxiter: int = 200

    def init_state(self, init_params: Array) -> NewtonState:
        real, size = init_params.dtype.type, len(init_params)
        unknown: Any = real(np.inf)
        first: dict[str, Any] = {
            "iter_num": np.int32(0),
            "status": np.int32(RUNNING),
            "model": Quadratic(unknown, jnp.zeros_like(init_params), jnp.eye(size, dtype=real)),
            "trust_radius": real(1),
            "step_length": real(0.5),
            "vanishing": np.False_,
            "setbacks": np.int32(0),
            "milestone": unknown,
            "predicted_decrease": unknown,
            "correcting": np.False_,
        }
        return NewtonState(start=init_params, point=init_params, **first)

    def update(self, params: Array, state: NewtonState) -> Any:
        model, at_edge = expand(self.fun, params)
        trial, state = _accept(params, model, at_edge, state, self.to_zero)
        state = _classify(trial, state, self.confirm, self.to_zero, self.maxiter)
        return jaxopt.OptStep(*_propose(trial, state))

    def optimality_fun(self, params: Array) -> Array:
        return expand(self.fun, params)[0].gradient


# The three steps are jitted only so that each is traced once for all objectives of one size.


@functools.partial(jax.jit, static_argnames="to_zero")
def _accept(
    point: Array, model: Quadratic, at_edge: Array, state: NewtonState, to_zero: bool
) -> tuple[_Trial, NewtonState]:
    """Move to the trial if it is no worse, and widen or narrow the trust region."""
    finite = jnp.isfinite(model.value + model.gradient.sum() + model.hessian.sum())
    noise = Tolerances.of(point.dtype).noise * (1 + jnp.abs(model.value))
    accepted = finite & (state.vanishing | (model.value <= state.model.value + noise))

    # On a narrow, bent ridge a good step ends on the wall. It has a second chance from there.
    correcting = finite & ~(accepted | state.correcting | at_edge)
    correcting &= (state.iter_num >= _PLAIN_STEPS) & (len(point) > 2)

    wider = jnp.maximum(state.trust_radius, 2 * state.step_length)
    radius = jnp.where(accepted, wider, state.step_length / 4)
    best_point, best_model = choose(accepted, (point, model), (state.point, state.model))

    goal = _SHRINKAGE * state.milestone if to_zero else state.milestone - _PROGRESS
    progressed = best_model.value < goal
    setback = to_zero | ~(accepted | correcting)
    factored = factor(choose(correcting, model, best_model))
    trial = _Trial(point, at_edge, accepted, factored, factored.unfold(factored.z))
    return trial, state._replace(
        iter_num=state.iter_num + 1,
        point=best_point,
        model=best_model,
        trust_radius=jnp.where(correcting, state.trust_radius, radius),
        setbacks=jnp.where(progressed, 0, state.setbacks + setback),
        milestone=jnp.where(progressed, best_model.value, state.milestone),
        correcting=correcting,
    )


@functools.partial(jax.jit, static_argnames=("confirm", "to_zero", "maxiter"))
def _classify(
    trial: _Trial, state: NewtonState, confirm: bool, to_zero: bool, maxiter: int
) -> NewtonState:
    """Decide whether the search has ended, and how."""
    factored, newton_step = trial.factored, trial.newton_step
    tolerances = Tolerances.of(newton_step.dtype)
    vanishing = is_optimum(factored, newton_step, tolerances.step) & ~state.correcting
    converged = vanishing & trial.accepted
    if confirm:
        converged &= _is_confirmed(state, factored, newton_step)

    patience = _PATIENCE if to_zero else _MOST_SETBACKS
    crawling = (state.setbacks >= patience) & (len(newton_step) > 2)
    stuck = (state.trust_radius < tolerances.step**2) | (state.iter_num >= maxiter)
    stuck |= crawling & to_zero
    far = jnp.abs(state.point - state.start).max() > FAR
    blocked = trial.at_edge & (trial.accepted | (state.step_length < 5 * _LONG))
    boundary = _is_level(state, factored, newton_step) | blocked | ((stuck | crawling) & far)

    status: Any = np.int32(RUNNING)
    for condition, outcome in (
        (stuck, Status.NOT_CONVERGED),
        (boundary, Status.BOUNDARY),
        (converged, Status.CONVERGED),
        (state.model.value == jnp.inf, Status.NOT_CONVERGED),
    ):
        status = jnp.where(condition, np.int32(outcome), status)
    return state._replace(status=status, vanishing=vanishing)


@jax.jit
def _propose(trial: _Trial, state: NewtonState) -> tuple[Array, NewtonState]:
    """The next trial; or, once the search has ended, its answer."""
    factored, newton_step, correcting = trial.factored, trial.newton_step, state.correcting
    radius = jnp.where(correcting, state.step_length, state.trust_radius)
    step, length = factored.damped(radius, steep_only=correcting)
    step = jnp.where(state.vanishing, newton_step, step)
    proposal = jnp.where(correcting, trial.point, state.point) + step
    failed = state.status > Status.CONVERGED.value

    nearby = (factored.pivots > 0).all() & (jnp.abs(newton_step).max() < _NEARBY) & ~correcting
    return jnp.where(failed, state.point, proposal), state._replace(
        step_length=jnp.where(correcting, state.step_length, length),
        predicted_decrease=jnp.where(nearby, factored.decrement, jnp.inf),
    )


def _is_confirmed(state: NewtonState, factored: Factored, newton_step: Array) -> Array:
    """Whether the model is that at the optimum itself, and its curvature is no artefact."""
    tolerances = Tolerances.of(newton_step.dtype)
    arrived = state.vanishing | is_optimum(factored, newton_step, tolerances.step**2)
    doubt = _MOST_BEND * jnp.sqrt(factored.decrement) + tolerances.curvature
    return arrived & (factored.pivots > doubt * jnp.diagonal(state.model.hessian)).all()


def _is_level(state: NewtonState, factored: Factored, newton_step: Array) -> Array:
    """Whether the point is on a ridge along which nothing measurable is left to gain."""
    tolerances = Tolerances.of(newton_step.dtype)
    long = jnp.abs(newton_step).max() > _LONG
    uncurved = (jnp.abs(factored.pivots) <= tolerances.curvature).any()
    flat = (factored.decrement < tolerances.flat) & (long | uncurved)
    narrowed = state.trust_radius < _LONG / 10
    lost_in_noise = long & narrowed & (factored.decrement < tolerances.step**2)
    return (flat | lost_in_noise) & ~state.correcting
