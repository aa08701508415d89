"""Opening a file: the Upload button, and the bar that says how the file was read."""

import uuid
from dataclasses import dataclass, replace

import streamlit as st

from qbi_core.errors import QbiError
from qbi_core.formats.reader import read_bytes
from qbi_core.formats.reading import DEFAULT_OPTIONS, Reading, ReadOptions
from qbi_core.ui import state
from qbi_core.ui.text import plain
from qbi_core.wafer.wafer import Wafer

_LISTED_WAFERS = 1000


@dataclass(frozen=True)
class _Upload:
    """A file that gave no wafer is kept too, with its `error`, since a correction may make it readable."""

    name: str
    content: bytes
    token: str
    options: ReadOptions = DEFAULT_OPTIONS
    readings: tuple[Reading, ...] = ()
    error: str = ""

    @property
    def wafers(self) -> list[Wafer]:
        return [wafer for reading in self.readings for wafer in reading.wafers]

    @property
    def shown(self) -> int | None:
        """The position of the current wafer in this file, if it came from it."""
        token, _, position = state.wafer_origin().partition(" ")
        return int(position) if token == self.token and int(position) < len(self.wafers) else None

    def show(self, position: int) -> None:
        state.set_wafer(self.wafers[position], origin=f"{self.token} {position}")


def upload_button() -> None:
    # A new key empties the widget, so that the same file can be opened again.
    key = f"upload-{st.session_state.get('uploads', 0)}"
    with st.container(key="wafer-upload", width="content"):
        file = st.file_uploader("Upload a wafer map", key=key, label_visibility="collapsed", width=88)
    if file:
        st.session_state["upload"] = _read(_Upload(file.name, file.getvalue(), uuid.uuid4().hex))
        st.session_state["uploads"] = st.session_state.get("uploads", 0) + 1
        st.rerun()


def file_bar() -> None:
    upload: _Upload | None = st.session_state.get("upload")
    position = upload.shown if upload else None
    if not upload or (position is None and not upload.error):
        return
    with st.container(key="file-bar", horizontal=True, vertical_alignment="center"):
        if upload.error:
            message = f"{upload.name}: {upload.error} The current wafer stays."
            st.error(plain(message), icon=":material/error:")
            st.button("Dismiss", on_click=_dismiss, args=[upload], type="tertiary")
        elif position is not None:
            _wafer_picker(upload, position)
            _summary(upload)


def _read(upload: _Upload) -> _Upload:
    """Read the file under its options and show a wafer of it, or keep the reason why there is none."""
    try:
        with st.spinner("Reading"):
            readings = read_bytes(upload.content, upload.name, upload.options)
    except QbiError as error:
        return replace(upload, error=str(error))
    upload = replace(upload, readings=tuple(readings), error="")
    upload.show(upload.shown or 0)
    return upload


def _dismiss(upload: _Upload) -> None:
    st.session_state["upload"] = replace(upload, error="") if upload.readings else None


def _wafer_picker(upload: _Upload, position: int) -> None:
    wafers = upload.wafers
    if len(wafers) == 1:
        return
    st.session_state["upload-position"] = position
    st.selectbox(
        "Wafer of this file",
        range(min(len(wafers), _LISTED_WAFERS)),
        format_func=lambda index: f"{index + 1} of {len(wafers):,}: {wafers[index].name}",
        key="upload-position",
        on_change=lambda: upload.show(st.session_state["upload-position"]),
        label_visibility="collapsed",
        width=240,
    )


def _summary(upload: _Upload) -> None:
    doubts = [doubt for reading in upload.readings for doubt in (reading.error, *reading.warnings) if doubt]
    if doubts:
        more = f" (and {len(doubts) - 1} more)" if len(doubts) > 1 else ""
        st.warning(plain(doubts[0] + more), icon=":material/warning:")
        return
    first = next(reading for reading in upload.readings if reading.wafers)
    st.caption(plain(" ".join([f"{upload.name}: {first.format}.", *first.assumptions[:1]])))
