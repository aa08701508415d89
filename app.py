"""`streamlit run app.py` starts the app. Going through st.App makes deep links work on a cold server."""

import streamlit as st

from qbi_core.ui.server import SHELL, show_error, warm_start

app = st.App(SHELL, lifespan=warm_start, on_script_error=show_error)
