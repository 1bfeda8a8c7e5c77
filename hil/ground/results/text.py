"""A fit's figures as rows of text, for the terminal and the report alike."""

import math
from collections.abc import Iterable, Iterator

from hil.ground.results.maneuvers import ManeuverEstimate
from hil.ground.results.result import OrbitFit


def with_sigma(value: float, sigma: float | None) -> str:
    """The text "value +- sigma", rounded to the second digit of the sigma."""
    if not sigma or not math.isfinite(sigma):
        return f"{value:.9g}"
    places = max(0, 1 - math.floor(math.log10(sigma)))
    if places > 7 and abs(value) < 1e-3:
        return f"{value:.3e} +- {sigma:.1e}"
    return f"{value:.{places}f} +- {sigma:.{places}f}"


def _vector(values: Iterable[float], sigmas: Iterable[float]) -> str:
    return ", ".join(map(with_sigma, values, sigmas))


def headline(fit: OrbitFit) -> str:
    unused = f", {sum(fit.unused.values())} unused" if fit.unused else ""
    return (
        f"{fit.method}, {fit.iterations} iterations, {fit.cpu_s:.2f} s; "
        f"{fit.used} values used, {fit.rejected} rejected{unused}"
    )


def state_rows(fit: OrbitFit) -> Iterator[tuple[str, str]]:
    sigmas = [math.sqrt(row[n]) for n, row in enumerate(fit.covariance)]
    yield "epoch", f"{fit.epoch} UTC, {fit.frame}"
    yield "position_m", _vector(fit.position_m, sigmas[:3])
    yield "velocity_m_s", _vector(fit.velocity_m_s, sigmas[3:])
    for name, one in fit.parameters.items():
        yield name, with_sigma(one["value"], one["sigma"])


def maneuver_rows(burn: ManeuverEstimate) -> Iterator[tuple[str, str]]:
    yield "epoch", burn.epoch + (f" +- {burn.sigma_epoch_s:.3g} s" if burn.sigma_epoch_s else "")
    yield "dv_rtn_m_s", _vector(burn.dv_rtn_m_s, burn.sigma_rtn_m_s)
    if burn.efficiency is not None and burn.pointing_error_deg is not None:
        yield "efficiency", with_sigma(burn.efficiency, burn.sigma_efficiency)
        yield "pointing_error_deg", with_sigma(burn.pointing_error_deg, burn.sigma_pointing_deg)
    for name, pick in (burn.criteria or {}).items():
        if pick is None:
            yield name, "no time has a residual under the bound"
        else:
            change = ", ".join(f"{value:.5f}" for value in pick.dv_rtn_m_s)
            yield name, f"{pick.epoch[:19]}, residual {pick.residual:.2f}, dv {change}"


def describe(fit: OrbitFit) -> str:
    """The fit as text for the terminal.

    A failed fit shows only its residuals, so that nobody takes its figures for an orbit.
    """
    rms = [(key, f"{value:.3g}") for key, value in fit.residual_sigma.items() if value is not None]
    groups = {"residual RMS": rms}
    if fit.converged:
        burns = {f"maneuvers[{n}]": list(maneuver_rows(one)) for n, one in enumerate(fit.maneuvers)}
        groups = {"orbit": list(state_rows(fit)), **burns, **groups}
    lines = [f"{'CONVERGED' if fit.converged else 'NO SOLUTION'}: {headline(fit)}"]
    for title, rows in groups.items():
        width = max((len(name) for name, _ in rows), default=0)
        if rows:
            lines.append(title)
        lines += [f"  {name:{width}}  {text}" for name, text in rows]
    return "\n".join(lines + [f"unused: {why} ({count})" for why, count in fit.unused.items()])
