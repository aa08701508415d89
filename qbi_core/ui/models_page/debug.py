"""The Debug tab: two classes, or one class of two models, side by side."""

from dataclasses import dataclass
from typing import Any

import streamlit as st

from qbi_core.patterns.comparison import Comparison, compare
from qbi_core.patterns.inspection import FEW_EXAMPLES, ClassNetwork, class_networks
from qbi_core.patterns.store import model_names
from qbi_core.plots.networks.tables import samples_figure
from qbi_core.plots.networks.tree import network_figure
from qbi_core.plots.theme import WARNING, class_colours
from qbi_core.ui import state
from qbi_core.ui.charts import show_chart
from qbi_core.ui.models import shared_model
from qbi_core.ui.models_page.sections import DEBUG, switch_to
from qbi_core.ui.networks.node import show_table
from qbi_core.ui.text import plain

EDGES, TABLES, SAMPLES, THIN_ROWS, STABILITY = VIEWS = (
    "Edges",
    "Tables",
    "Sampled wafers",
    "Thin rows",
    "Stability",
)

_SAMPLES = 18
_STABLE = 0.5
_LIST: dict[str, Any] = {"hide_index": True, "row_height": 28}
_BITS = st.column_config.NumberColumn("Bits", format="%.3f", help="The edge's mutual information.")


@dataclass(frozen=True)
class _Side:
    key: str
    column: Any
    shown: ClassNetwork
    colour: str


def compare_classes(left: str, right: str) -> None:
    """A callback that opens this tab on the tables of two classes of the current model."""
    model = state.model_name()
    st.session_state.update({"debug-for": model, "debug-view": TABLES})
    st.session_state.update(
        {"left-model": model, "left-class": left, "right-model": model, "right-class": right}
    )
    switch_to(DEBUG)


def show_debug() -> None:
    _follow_current_model()
    st.session_state.setdefault("debug-view", EDGES)
    top = st.container(horizontal=True, vertical_alignment="center")
    view = top.segmented_control(
        "View", VIEWS, key="debug-view", required=True, label_visibility="collapsed", persist_state="session"
    )
    sides = [
        _choose_side(key, column)
        for key, column in zip(("left", "right"), st.columns(2, gap="medium"), strict=True)
    ]
    comparison = compare(sides[0].shown, sides[1].shown)
    if view == EDGES:
        top.caption(
            f"{comparison.shared_edges} edges are shared, and grey. An edge in colour is on one side only."
        )
        for side, own in zip(sides, (comparison.only_left, comparison.only_right), strict=True):
            _show_edges(side, own, side.colour, f"{len(own)} edges on this side only")
    elif view == TABLES:
        _show_tables(sides, comparison, top)
    elif view == SAMPLES:
        top.caption(
            "Cells drawn from each network. If they look wrong, the network has learned something wrong."
        )
        if top.button("Draw again", icon=":material/refresh:"):
            st.session_state["sample-seed"] = st.session_state.get("sample-seed", 0) + 1
        for side in sides:
            with side.column:
                cells = side.shown.sampled_cells(_SAMPLES, st.session_state.get("sample-seed", 0))
                show_chart(samples_figure(cells), f"{side.key}-samples")
    elif view == THIN_ROWS:
        top.caption(
            f"Table rows that rest on fewer than {FEW_EXAMPLES} examples. More labelled wafers firm them up."
        )
        for side in sides:
            _show_thin_rows(side)
    else:
        top.caption(
            "Amber edges survive under half of the trees learned from resampled wafers: they are chance."
        )
        for side in sides:
            shown = side.shown
            shaky = [child for child in shown.edges if shown.stability[child] < _STABLE]
            listed = sorted(shown.edges, key=lambda child: (shown.stability[child], -shown.bits[child]))
            _show_edges(side, listed, WARNING, f"{len(shaky)} of {len(listed)} edges are unstable", shaky)


def _follow_current_model() -> None:
    """The sides start on the current class and its rival, and start over when another model is chosen."""
    model = state.model_name()
    if st.session_state.get("debug-for") != model:
        verdict, left = state.current_verdict(), state.current_class()
        right = verdict.runner_up if left == verdict.pattern else verdict.pattern
        st.session_state["debug-for"] = model
        st.session_state.update(
            {"left-model": model, "left-class": left, "right-model": model, "right-class": right}
        )


def _choose_side(key: str, column: Any) -> _Side:
    with column, st.container(horizontal=True):
        model = shared_model(_pick(f"{key}-model", "Model", model_names()))
        networks = class_networks(model)
        name = _pick(f"{key}-class", "Class", list(networks))
    return _Side(key, column, networks[name], class_colours(model.classes_)[name])


def _pick(key: str, kind: str, options: list[str]) -> str:
    if st.session_state.get(key) not in options:
        st.session_state[key] = options[0]
    return st.selectbox(
        key.replace("-", " ").capitalize(),
        options,
        key=key,
        format_func=f"{kind}: {{}}".format,
        label_visibility="collapsed",
        persist_state="session",
    )


def _show_edges(
    side: _Side, listed: Any, colour: str, summary: str, stressed: list[int] | None = None
) -> None:
    shown = side.shown
    with side.column:
        figure = network_figure(shown, colour, stressed=listed if stressed is None else stressed, height=370)
        show_chart(figure, f"{side.key}-network")
        st.markdown(f"**{summary}**")
        if listed:
            st.dataframe(
                {
                    "From": [shown.title(shown.edges[child]) for child in listed],
                    "To": [shown.title(child) for child in listed],
                    "bits": shown.bits[list(listed)],
                    "kept": shown.stability[list(listed)],
                },
                column_config={"bits": _BITS, "kept": _share("Kept in resamples")},
                **_LIST,
            )


def _show_tables(sides: list[_Side], comparison: Comparison, top: Any) -> None:
    left, nodes = sides[0].shown, comparison.nodes
    if not nodes:
        st.info("These two have no node in common: their grids and their descriptors' levels differ.")
        return
    top.caption(
        f"{len(nodes)} nodes have the same states on both sides. Click one in the list for its tables."
    )
    # The key changes with the list, so that a selection never points at another list's row.
    key = f"differences-{id(left)}-{id(sides[1].shown)}"
    picked = st.session_state.get(key, {}).get("selection", {}).get("cells")
    node = nodes[picked[0][0] if picked else 0]
    for side, variable in zip(sides, (node.left, node.right), strict=True):
        with side.column:
            st.markdown(f"**{plain(side.shown.title(variable))}** in {plain(side.shown.name)}")
            show_table(side.shown, variable, None, f"{side.key}-table")
    st.dataframe(
        {
            "Node": [left.title(node.left) for node in nodes],
            "Most often, left": [left.usual_state(node.left) for node in nodes],
            "Most often, right": [sides[1].shown.usual_state(node.right) for node in nodes],
            "alone": [node.distance for node in nodes],
            "rows": [node.table_distance for node in nodes],
        },
        column_config={
            "alone": _share(
                "Difference", "The share of wafers that would need another state for both to agree."
            ),
            "rows": _share(
                "Difference, row by row", "Only where the node has the same observed parent on both sides."
            ),
        },
        placeholder="",
        key=key,
        on_select="rerun",
        selection_mode="single-cell",
        **_LIST,
    )


def _show_thin_rows(side: _Side) -> None:
    shown, rows = side.shown, side.shown.thin_rows()
    with side.column:
        total = sum(len(counts) for counts in shown.row_counts)
        st.markdown(f"**{len(rows):,} of {total:,} rows are thin**, from {shown.examples:,} wafers")
        if rows:
            st.dataframe(
                {
                    "Table of": [shown.title(row.variable) for row in rows],
                    "Row": [shown.condition(row) for row in rows],
                    "examples": [row.examples for row in rows],
                    "chance": [row.chance for row in rows],
                },
                column_config={
                    "examples": st.column_config.NumberColumn("Examples", format="%.1f"),
                    "chance": _share("Needed by", "The share of this class's wafers that use the row."),
                },
                **_LIST,
            )


def _share(title: str, hint: str | None = None) -> Any:
    return st.column_config.ProgressColumn(
        title, help=hint, format="percent", min_value=0, max_value=1, color="blue"
    )
