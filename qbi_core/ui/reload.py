"""Bringing back the wafer, the model and the priors after a reload, which starts a new session."""

import base64
from contextlib import suppress

import numpy as np
import streamlit as st

from qbi_core.errors import QbiError
from qbi_core.patterns.model_file import DEFAULT_MODEL
from qbi_core.ui import state
from qbi_core.ui.components import component
from qbi_core.ui.wafer.view import encoded_dies
from qbi_core.wafer.wafer import Wafer

_KEY = "reload"


def survive_reload() -> None:
    """Hand the browser what to keep. While a session is still unused, it hands back what it kept."""
    desk, priors = state.desk(), state.custom_priors()
    current: dict[str, object] = {"name": desk.wafer.name, "lot": desk.wafer.lot, "origin": desk.origin}
    current |= encoded_dies(desk.wafer) | {"model": state.model_name(), "priors": list(priors.items())}
    if not desk.untouched or priors or state.model_name() != DEFAULT_MODEL:
        st.session_state["session-in-use"] = True
    data = {
        "untouched": "session-in-use" not in st.session_state,
        "opening": desk.opening,
        "current": current,
    }
    component("reload")(key=_KEY, data=data, on_kept_change=_restore)


def _restore() -> None:
    kept, desk = st.session_state[_KEY]["kept"], state.desk()
    if kept["opening"] != desk.opening or not desk.untouched:
        return
    st.session_state["session-in-use"] = True
    dies = np.frombuffer(base64.b64decode(kept["dies"]), np.int8).reshape(kept["rows"], kept["columns"])
    state.set_wafer(Wafer(dies, kept["name"], kept["lot"]), kept["origin"])
    # The model may have been deleted since, and the default then stands in the picker for all to see.
    with suppress(QbiError):
        state.set_model(kept["model"])
        state.set_priors(dict(kept["priors"]))
