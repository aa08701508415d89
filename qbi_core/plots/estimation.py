"""A quantum run as it goes: each class's likelihood closing in, and the probabilities that follow."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Final

import plotly.graph_objects as go

from qbi_core.patterns.standings import Standing
from qbi_core.plots.magnitudes import LOG_10, decade_axis, format_count, format_log
from qbi_core.plots.theme import FAINT, MUTED, label, percent, translucent
from qbi_core.quantum.estimate import Estimate

_ROW_HEIGHT: Final = 138
_MARGINS: Final = {"l": 62, "r": 4, "t": 22, "b": 46}
_COLUMNS = 3
_CLOSE_UP_DECADES = 2.2
_MOST_POINTS = 80


def convergence_figure(
    standings: Sequence[Standing],
    rounds: Sequence[Sequence[Estimate]],
    exact: Sequence[float],
    colours: Mapping[str, str],
    whole_run: bool,
) -> go.Figure:
    """One panel per class, on log axes. `exact` holds the natural logarithms of the true likelihoods."""
    columns = min(_COLUMNS, len(standings))
    rows = math.ceil(len(standings) / columns)
    traces: list[dict[str, Any]] = []
    layout: dict[str, Any] = {"annotations": _axis_titles(), "shapes": []}
    for index, standing in enumerate(standings):
        suffix = str(index + 1) if index else ""
        across, up = _domains(*divmod(index, columns), rows, columns)
        points = _visible(rounds[index], whole_run)
        x_range, y_range = _ranges(points, exact[index] / LOG_10, whole_run)
        small = {"tickfont": {"size": 11}, "fixedrange": True, "showgrid": True}
        layout[f"xaxis{suffix}"] = (
            decade_axis(*x_range, 4) | small | {"domain": across, "anchor": f"y{suffix}"}
        )
        layout[f"yaxis{suffix}"] = decade_axis(*y_range, 4) | small | {"domain": up, "anchor": f"x{suffix}"}
        faded = standing.place == "out" and not standing.likelihood.resolved
        colour = MUTED if faded else colours[standing.name]
        drawn = [*_interval_traces(points, y_range[0], colour), _exact_trace(exact[index], x_range)]
        traces += [trace | {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"} for trace in drawn]
        layout["annotations"] += _panel_notes(standing, colours, exact[index], y_range[0], (across, up))
    layout |= {"height": figure_height(len(standings)), "margin": _MARGINS, "showlegend": False}
    return go.Figure({"data": traces, "layout": layout})


def figure_height(classes: int) -> int:
    return max(math.ceil(classes / _COLUMNS), 2) * _ROW_HEIGHT + 20


def posterior_figure(
    standings: Sequence[Standing], exact: Mapping[str, float], colours: Mapping[str, str]
) -> go.Figure:
    """A pale bar for the range of each class's probability, a dot for its estimate, a diamond for exact."""
    rows = list(range(len(standings)))
    lows, highs = zip(*(standing.probability_bounds for standing in standings), strict=True)
    tints = [MUTED if each.place == "out" else colours[each.name] for each in standings]
    notes = [
        f"{label(each.name)}: {probability_range(each)}<br>Exact: {percent(exact[each.name])}"
        for each in standings
    ]
    hover = {"y": rows, "hovertext": notes, "hoverinfo": "text"}
    ranges = go.Bar(
        x=[high - low for low, high in zip(lows, highs, strict=True)],
        base=lows,
        orientation="h",
        width=0.55,
        marker_color=[translucent(tint, 0.35) if tint != MUTED else FAINT for tint in tints],
        showlegend=False,
        **hover,
    )
    dots = {"mode": "markers", "cliponaxis": False, "showlegend": False, **hover}
    estimates = go.Scatter(
        x=[each.probability for each in standings],
        marker={"size": 11, "color": [colours[each.name] for each in standings]},
        **dots,
    )
    truths = go.Scatter(
        x=[exact[each.name] for each in standings],
        marker={"symbol": "diamond-open", "size": 14, "color": MUTED, "line_width": 1.5},
        **dots,
    )
    return go.Figure(
        [ranges, estimates, truths],
        {
            "height": figure_height(len(standings)),
            "margin": {"l": 4, "r": 18, "t": 4, "b": 46},
            "xaxis": {
                "range": (-0.05, 1.05),
                "tickformat": ".0%",
                "title_text": "Probability",
                "showgrid": True,
            },
            "yaxis": {
                "tickvals": rows,
                "ticktext": [_struck(each, _short(each.name)) for each in standings],
                "range": (len(rows) - 0.5, -0.5),
                "showgrid": False,
                "zeroline": False,
            },
            "dragmode": False,
        },
    )


def probability_range(standing: Standing) -> str:
    low, high = standing.probability_bounds
    if percent(low) == percent(high):
        return percent(low)
    return f"{percent(low)} to {percent(high)}" if low else f"at most {high:.1%}"


def likelihood_range(estimate: Estimate) -> str:
    if estimate.log_low == -math.inf:
        return f"at most {format_log(estimate.log_high)}"
    return f"{format_log(estimate.log_low)} to {format_log(estimate.log_high)}"


def _domains(row: int, column: int, rows: int, columns: int) -> tuple[list[float], list[float]]:
    x_gap, y_gap = 0.075, 0.42 / rows
    width, height = (1 + x_gap) / columns, (1 + y_gap) / rows
    left, top = column * width, 1 - row * height
    return [left, min(left + width - x_gap, 1)], [max(top - height + y_gap, 0), top]


def _decades(estimate: Estimate) -> float:
    return math.log10(max(estimate.grover_calls, 1))


def _visible(rounds: Sequence[Estimate], whole_run: bool) -> list[Estimate]:
    """The rounds in view. A long descent is a straight line, so few of its points are needed."""
    shown = list(rounds) or [Estimate()]
    if not whole_run:
        start = _decades(shown[-1]) - _CLOSE_UP_DECADES
        first = next(index for index, estimate in enumerate(shown) if _decades(estimate) >= start)
        shown = shown[max(first - 1, 0) :]
    early, late = shown[:-_MOST_POINTS], shown[-_MOST_POINTS:]
    return early[:: len(early) // _MOST_POINTS + 1] + late


def _ranges(
    points: Sequence[Estimate], exact: float, whole_run: bool
) -> tuple[tuple[float, float], tuple[float, float]]:
    last = points[-1]
    right = max(_decades(last), 1.0)
    left = 0.0 if whole_run else max(right - _CLOSE_UP_DECADES, 0.0)
    top, ceiling = points[0].log_high / LOG_10, last.log_high / LOG_10
    bottom = ceiling - 1.5
    if exact > -math.inf and (whole_run or exact > ceiling - 3):
        bottom = min(bottom, exact - max(1.0, 0.12 * (top - exact)))
    return (left - 0.02, right + 0.05 * (right - left)), (bottom, max(top, exact) + 0.04 * (top - bottom))


def _interval_traces(points: Sequence[Estimate], floor: float, colour: str) -> list[dict[str, Any]]:
    def height(log_value: float) -> float:
        return max(log_value / LOG_10, floor - 1)

    line = {"type": "scatter", "mode": "lines", "x": [_decades(point) for point in points]}
    notes = [f"{format_count(each.grover_calls)} Grover calls<br>{likelihood_range(each)}" for each in points]
    return [
        line | {"y": [height(each.log_low) for each in points], "line": {"width": 0}, "hoverinfo": "skip"},
        line
        | {
            "y": [height(each.log_high) for each in points],
            "line": {"width": 1, "color": colour},
            "fill": "tonexty",
            "fillcolor": translucent(colour, 0.22),
            "hovertext": notes,
            "hoverinfo": "text",
        },
        line
        | {
            "y": [each.log_value / LOG_10 if each.log_value > -math.inf else None for each in points],
            "line": {"width": 2.5, "color": colour},
            "hoverinfo": "skip",
        },
    ]


def _exact_trace(log_exact: float, x_range: tuple[float, float]) -> dict[str, Any]:
    height = log_exact / LOG_10 if log_exact > -math.inf else None
    dashes = {"width": 1.5, "dash": "dash", "color": MUTED}
    return {
        "type": "scatter",
        "mode": "lines",
        "x": x_range,
        "y": (height, height),
        "line": dashes,
        "hoverinfo": "skip",
    }


def _panel_notes(
    standing: Standing,
    colours: Mapping[str, str],
    log_exact: float,
    floor: float,
    domains: tuple[list[float], list[float]],
) -> list[dict[str, Any]]:
    (left, right), (bottom, top) = domains
    note = {"xref": "paper", "yref": "paper", "showarrow": False, "yanchor": "bottom", "xanchor": "left"}
    name = _struck(standing, f"<b>{_short(standing.name)}</b>")
    place = "" if standing.place == "in" else standing.place
    notes = [
        note | {"x": left, "y": top, "text": f'<span style="color:{colours[standing.name]}">●</span> {name}'},
        note
        | {"x": right, "y": top, "xanchor": "right", "text": f"<b>{place}</b>" if place != "out" else place},
    ]
    if log_exact / LOG_10 < floor:
        notes.append(
            note | {"x": left, "y": bottom, "text": f"↓ exact {format_log(log_exact)}", "font": {"size": 11}}
        )
    return notes


def _axis_titles() -> list[dict[str, Any]]:
    title = {"xref": "paper", "yref": "paper", "showarrow": False}
    return [
        title
        | {"x": 0.5, "y": 0, "yanchor": "top", "yshift": -24, "text": "Grover calls spent on the class"},
        title | {"x": 0, "y": 0.5, "xanchor": "right", "xshift": -44, "textangle": -90, "text": "Likelihood"},
    ]


def _short(name: str) -> str:
    return label(name if len(name) <= 16 else name[:15] + "…")


def _struck(standing: Standing, text: str) -> str:
    return f"<s>{text}</s>" if standing.place == "out" else text
