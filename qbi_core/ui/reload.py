"""Bringing back the wafer, the model and the priors after a reload, which starts a new session."""

import base64
import uuid
from contextlib import suppress

import numpy as np
import streamlit as st

from qbi_core.errors import QbiError
from qbi_core.ui import state
from qbi_core.ui.components import component
from qbi_core.ui.wafer.view import encoded_dies
from qbi_core.wafer.wafer import Wafer

_KEY = "reload"


def survive_reload() -> None:
    """Hand the browser what to keep. To a new session it first hands back what it kept from the last."""
    wafer = state.current_wafer()
    data = encoded_dies(wafer) | {
        "session": st.session_state.setdefault("session-token", uuid.uuid4().hex),
        "restored": "restored" in st.session_state,
        "name": wafer.name,
        "lot": wafer.lot,
        "origin": state.wafer_origin(),
        "model": state.model_name(),
        "priors": list(state.custom_priors().items()),
    }
    component("reload")(key=_KEY, data=data, on_kept_change=_restore)


def _restore() -> None:
    kept = st.session_state[_KEY]["kept"]
    # A restarted server is sent the offer that its predecessor has already taken.
    if kept["offeredTo"] != st.session_state.get("session-token"):
        return
    st.session_state["restored"] = True
    dies = np.frombuffer(base64.b64decode(kept["dies"]), np.int8).reshape(kept["rows"], kept["columns"])
    wafer = Wafer(dies, kept["name"], kept["lot"])
    if (wafer, kept["origin"]) != (state.current_wafer(), state.wafer_origin()):
        state.set_wafer(wafer, kept["origin"])
    # The model may have been deleted since, and the default then stands in the picker for all to see.
    with suppress(QbiError):
        state.set_model(kept["model"])
        state.set_priors(dict(kept["priors"]))
