"""Attitude from a recording: the estimator's rows, less those that the data contradict."""

import os
from pathlib import Path

import numpy as np

from fsw.base.errors import InputError
from fsw.config.gyroless import GyrolessSettings
from fsw.inputs.settings import validate
from hil.analysis.attitude import doubts
from hil.analysis.attitude.axes import (
    AS_GIVEN,
    DECISIVE_COST,
    NOTABLE_COST,
    Order,
    search_orders,
    weigh_orders,
)
from hil.analysis.attitude.fit import fit_recording
from hil.analysis.attitude.history import AttitudeHistory, write_csv
from hil.analysis.attitude.inputs import Recording, Spacecraft, read_recording, read_spacecraft
from hil.analysis.attitude.strength import clock_shift_s

_PLOT_FORMATS = (".png", ".svg", ".pdf")
_MOST_SEARCHED = 3
_MOST_FULL_FITS = 6
_MOST_NAMED = 4


def _beaten(costs: dict[Order, float]) -> bool:
    return bool(costs) and costs.get(AS_GIVEN, np.inf) > DECISIVE_COST


def _close(costs: dict[Order, float], margin: float) -> list[Order]:
    """The orders that fit within `margin` of the best, the simplest mistake first."""
    return sorted((order for order in costs if costs[order] <= margin), key=lambda o: o.changes)


def _better_orders(recording: Recording, craft: Spacecraft, guesses: list[Order]) -> list[Order]:
    """The orders that beat the given one, if a full fit from one of the guesses bears that out.

    A full fit must give a valid attitude: where none can, the costs are too rough to accuse by.
    """
    tried, found = {AS_GIVEN}, []
    while guesses and len(tried) <= _MOST_FULL_FITS:
        if (order := guesses.pop(0)) in tried:
            continue
        tried.add(order)
        turned = order.applied_to(recording)
        fit = fit_recording(turned, craft)
        costs = weigh_orders(recording, craft, fit, order)
        if costs.get(order, np.inf) > NOTABLE_COST:
            guesses[:0] = [*costs][:1]
        elif fit.rows[:, 0].any() and not doubts.contradictions(fit, turned, craft):
            # Costs are comparable only between fits that began their last search together.
            found.append((fit.estimator.searches, fit.estimator.leader.cost, order, costs))
            guesses = [guess for guess in guesses if guess not in _close(costs, NOTABLE_COST)]
    costs = min(found)[-1] if found else {}
    likely = _close(costs, NOTABLE_COST)
    return list(dict.fromkeys(likely + _close(costs, DECISIVE_COST))) if _beaten(costs) else []


def _wrong_axes(file: Path, orders: list[Order]) -> InputError:
    best, *others = orders[:_MOST_NAMED]
    equals = f", or about as well with {' or '.join(map(str, others))}" if others else ""
    more = f" or {len(orders) - _MOST_NAMED} more" if len(orders) > _MOST_NAMED else ""
    fault = "look left-handed" if best.left_handed else "are not in the inertia's axes"
    rest = "the reference" if best.left_handed else "the inertia, with the signs of its products"
    return InputError(
        f"{file}: the readings {fault}: they fit far better with the body's (x, y, z) read as "
        f"{best}{equals}{more}. Check the order and the sign of the field's columns, and then "
        f"of {rest}"
    )


def judged_history(file: Path, recording: Recording, craft: Spacecraft) -> AttitudeHistory:
    """The estimates, not valid where the data contradict them. Raises InputError for wrong axes."""
    fit = fit_recording(recording, craft)
    withdrawn = doubts.contradictions(fit, recording, craft)
    bank = craft.model_copy(
        update={"gyroless": craft.gyroless.model_copy(update={"filter": "bank"})}
    )
    costs = weigh_orders(recording, bank, fit)
    misfits = withdrawn or _beaten(costs) or any(one.refuted for one in fit.solutions)
    # No order of the axes mends a fault that shows in the strength alone.
    if misfits and not clock_shift_s(recording, craft):
        guesses = [*costs][:1] + search_orders(recording, bank)[:_MOST_SEARCHED]
        if better := _better_orders(recording, bank, guesses):
            raise _wrong_axes(file, better)

    rows, notes = fit.rows, doubts.notes(fit, recording, craft)
    if costs.get(AS_GIVEN, np.inf) > NOTABLE_COST and costs and rows[:, 0].any():
        rival = f"the readings fit better as {_close(costs, 1)[0]}"
        if not _beaten(costs):
            notes.append(f"{rival}, though not decisively; check the order and sign of the axes")
        elif not withdrawn:
            why = f"{rival}, though not well; check the axes, the inertia and any control torques"
            withdrawn = [(one, why) for one in fit.solutions if fit.valid_rows(one)]
    flags = rows[:, :2] > 0
    for solution, _ in withdrawn:
        flags[solution.rows] = False
    reason, alike = None, [str(o) for o in _close(costs, DECISIVE_COST) if o != AS_GIVEN]
    if flags[:, 0].any():
        for one, why in withdrawn:
            first_s, last_s = recording.t_s[[one.first, one.last]]
            notes.append(f"the rows from {first_s:.12g} to {last_s:.12g} s are not valid: {why}")
    elif withdrawn:
        flags[:] = False
        reason = f"the data contradict the fit: {withdrawn[-1][1]}"
    else:
        reason = doubts.why_never_valid(fit, recording, craft)
    return AttitudeHistory(
        filter=craft.gyroless.filter,
        t_s=recording.t_s,
        valid=flags[:, 0],
        rate_valid=flags[:, 1],
        hypotheses=rows[:, 2].astype(np.int64),
        attitude_wxyz=rows[:, 3:7],
        rate_body_rad_s=rows[:, 7:10],
        sigma_body_rad=rows[:, 10:13],
        rate_sigma_body_rad_s=rows[:, 13:16],
        dipole_body_a_m2=rows[:, 16:19],
        samples_used=fit.estimator.fields_used,
        samples_rejected=fit.estimator.fields_rejected,
        searches=fit.estimator.searches,
        reason=reason,
        notes=notes,
        slow_field_sigma_nt=fit.slow_field_sigma_nt,
        axes_not_excluded=None if reason else alike,
    )


def _check_outputs(inputs: list[Path], csv: Path | None, plot: Path | None) -> None:
    if plot and plot.suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"{plot}: a plot is {', '.join(_PLOT_FORMATS)}")
    taken = [os.path.realpath(path) for path in inputs]
    for output in filter(None, (csv, plot)):
        if os.path.realpath(output) in taken:
            raise InputError(f"{output}: is also an input or another output; choose another name")
        taken.append(os.path.realpath(output))


def estimate_attitude(
    file: str | os.PathLike[str],
    spacecraft: str | os.PathLike[str],
    *,
    filter: str | None = None,
    csv: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
) -> AttitudeHistory:
    """Attitude and rate at each time of a magnetometer recording, with no gyro and no prior.

    `file` is the table and `spacecraft` the JSON file that docs/algorithms/gyroless.md describes.
    `filter` is "bank" or "rtsf", in place of the JSON's. `csv` and `plot` are files to write.
    Raises InputError, also if the readings fit only with their axes in another order or sign.
    """
    csv_path, plot_path = (None if path is None else Path(path) for path in (csv, plot))
    _check_outputs([Path(file), Path(spacecraft)], csv_path, plot_path)
    craft = read_spacecraft(Path(spacecraft))
    if filter is not None:
        table = craft.gyroless.model_dump() | {"filter": filter}
        craft = craft.model_copy(update={"gyroless": validate(GyrolessSettings, table, "attitude")})
    history = judged_history(Path(file), read_recording(Path(file), craft.sigma_nT), craft)
    if csv_path:
        write_csv(csv_path, history)
    if plot_path:
        # Imported here, since matplotlib takes longer to load than the run takes.
        from hil.analysis.attitude.plot import draw

        draw(plot_path, history, Path(file).name)
    return history
