"""The selected node, which stays selected from class to class so that their tables can be compared."""

import streamlit as st

from qbi_core.patterns.inspection import ClassNetwork, Overlay

_KEY = "selected-node"


def selected_node(shown: ClassNetwork, overlay: Overlay | None) -> int:
    """Until the user chooses: the greatest surprise, or without a wafer the end of the strongest edge."""
    name = st.session_state.get(_KEY)
    if name in shown.network.names:
        return shown.network.index(name)
    return int((shown.bits if overlay is None else overlay.bits).argmax())


def select_node(shown: ClassNetwork, variable: int | None) -> None:
    st.session_state[_KEY] = None if variable is None else shown.network.names[variable]
