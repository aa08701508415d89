"""Choosing labelled wafers: an upload, a path, the Lot page's labels or a generated set."""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import streamlit as st

from qbi_core.errors import QbiError, WaferError
from qbi_core.formats.datasets import LabelledSet, labelled_from_bytes, read_labelled
from qbi_core.patterns.training_data import examples_from_bytes, joined, read_examples
from qbi_core.ui.lot.session import labelled_wafers
from qbi_core.ui.navigation import link_to
from qbi_core.ui.text import plain
from qbi_core.wafer.names import in_display_order

UPLOAD, PATH, LOT, GENERATED = SOURCES = ("Upload", "Folder or path", "Lot page labels", "Generated")

_LAYOUTS = "an .npz with labels, a die list with a label column, or {} with one folder per class"
_NOTES_SHOWN = 50


@dataclass(frozen=True, eq=False)
class Data:
    """The same object for as long as its source is unchanged, so that work done on it can be kept."""

    name: str
    labelled: LabelledSet
    origin: Hashable

    @cached_property
    def counts(self) -> dict[str, int]:
        counts = Counter(self.labelled.labels)
        return {name: counts[name] for name in in_display_order(counts)}


def choose_source(key: str, sources: tuple[str, ...] = SOURCES) -> str:
    if st.session_state.get(f"{key}-source") not in sources:
        st.session_state[f"{key}-source"] = sources[0]
    return st.segmented_control(
        "Wafers",
        sources,
        key=f"{key}-source",
        required=True,
        label_visibility="collapsed",
        persist_state="session",
    )


def data_from(
    source: str, key: str, generate: Callable[[], LabelledSet], *, needs_labels: bool = True
) -> Data | None:
    """The source's own controls and its wafers. What was read last stays if the next file is bad."""
    slot = f"{key}-data-{source}"
    try:
        if source == UPLOAD:
            _upload(slot, needs_labels)
        elif source == PATH:
            _path(slot, needs_labels)
        elif source == LOT:
            _lot(slot)
        else:
            _keep(slot, "generated wafers", GENERATED, generate)
    except QbiError as error:
        st.error(plain(error))
    return st.session_state.get(slot)


def show_notes(data: Data) -> None:
    if notes := data.labelled.notes:
        with st.expander(f"How the wafers were read ({len(notes):,})", type="compact"):
            st.markdown("\n".join(f"- {plain(note)}" for note in notes[:_NOTES_SHOWN]))
            if len(notes) > _NOTES_SHOWN:
                st.caption(f"And {len(notes) - _NOTES_SHOWN:,} more.")


def _upload(slot: str, needs_labels: bool) -> None:
    wanted = f"Labelled wafers: {_LAYOUTS.format('a zip')}" if needs_labels else "Wafer files, in any format"
    files = st.file_uploader(wanted, accept_multiple_files=True, key=f"{slot}-files")
    read = labelled_from_bytes if needs_labels else examples_from_bytes

    def read_all() -> LabelledSet:
        parts, refusals = [], []
        for file in files:
            try:
                parts.append(read(file.getvalue(), file.name))
            except QbiError as error:
                refusals.append(f"{file.name}: {error}")
        if not parts:
            raise WaferError(refusals[0])
        for refusal in refusals:
            parts.append(LabelledSet([], [], notes=[f"Left out: {refusal}"]))
        return joined(parts)

    if files:
        name = files[0].name if len(files) == 1 else f"{len(files)} files"
        _keep(slot, name, tuple(file.file_id for file in files), read_all)


def _path(slot: str, needs_labels: bool) -> None:
    wanted = _LAYOUTS.format("a folder or zip") if needs_labels else "a wafer file or a folder of them"
    with st.container(horizontal=True, vertical_alignment="bottom"):
        typed = st.text_input(
            f"A path on this computer: {wanted}", key=f"{slot}-path", persist_state="session"
        )
        again = st.button("Read again", disabled=not typed.strip(), key=f"{slot}-again")
    if not typed.strip():
        return
    try:
        path = Path(typed.strip().strip('"')).expanduser()
        path.stat()
    except (OSError, ValueError, RuntimeError):
        raise WaferError(f"There is no file or folder at {typed}.") from None
    read = read_labelled if needs_labels else read_examples
    _keep(slot, path.name, path, lambda: read(path), again)


def _lot(slot: str) -> None:
    labelled = labelled_wafers()
    if labelled is None or not labelled.wafers:
        st.session_state.pop(slot, None)
        st.info("No wafer is labelled yet. Confirm or correct verdicts on the Lot page, and come back.")
        link_to("lot", "Open the Lot page")
    else:
        _keep(slot, "the Lot page's labels", (*labelled.wafers, *labelled.labels), lambda: labelled)


def _keep(
    slot: str, name: str, origin: Hashable, read: Callable[[], LabelledSet], again: bool = False
) -> None:
    kept = st.session_state.get(slot)
    if again or kept is None or kept.origin != origin:
        with st.spinner("Reading the wafers", show_time=True):
            st.session_state[slot] = Data(name, read(), origin)
