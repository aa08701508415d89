"""A lot as files to pass on: a CSV, and one HTML page with no script and nothing to fetch."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from PIL import Image

from qbi_core.lots.entry import Note, gathered
from qbi_core.lots.records import case_record
from qbi_core.lots.stacking import StackedMap, stack
from qbi_core.lots.triage import Case, attention, pareto, summarise
from qbi_core.patterns.causes import usual_causes
from qbi_core.plots import theme
from qbi_core.plots.wafer import thumbnail
from qbi_core.reports.spreadsheet import write_csv


@dataclass(frozen=True)
class LotReport:
    title: str
    cases: Sequence[Case]  # in file order
    notes: Sequence[Note]
    model_name: str
    priors: Mapping[str, float]  # empty where they are the model's own
    colours: Mapping[str, str]

    def csv(self) -> bytes:
        """With a byte-order mark, without which Excel misreads any name that is not ASCII."""
        text = io.StringIO()
        write_csv((case_record(case, self.model_name) for case in self.cases), text)
        return text.getvalue().encode("utf-8-sig")

    def html(self) -> bytes:
        from jinja2 import Environment, PackageLoader, StrictUndefined

        pages = Environment(
            loader=PackageLoader(__package__, ""),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
        )
        pages.filters |= {"probability": theme.percent, "share": _share, "count": "{:,}".format}
        stacked = stack([case.entry.wafer for case in self.cases])
        page = pages.get_template("lot_report.html").render(
            report=self,
            written=datetime.now().astimezone(),
            summary=summarise(self.cases),
            by_attention=sorted(self.cases, key=attention),
            pareto=pareto(self.cases),
            yields=_yield_chart(self.cases),
            stacked=stacked,
            stacked_picture=_picture(stacked),
            notes=gathered(self.notes),
            thumbnail=thumbnail,
            usual_causes=usual_causes,
            theme=theme,
        )
        return page.encode()


def _share(value: float | None) -> str:
    return "–" if value is None else f"{value:.1%}"


def _yield_chart(cases: Sequence[Case]) -> dict[str, Any]:
    """Points as percentages of the chart's width and height, on an axis from a round number up to 100%."""
    known = [
        (place, case, case.wafer_yield) for place, case in enumerate(cases) if case.wafer_yield is not None
    ]
    lowest = min(np.floor(10 * min((value for *_, value in known), default=0)) / 10, 0.9)
    points = [
        (case, 100 * (place + 0.5) / len(cases), 100 * (1 - value) / (1 - lowest))
        for place, case, value in known
    ]
    return {"points": points, "ticks": [(50 * half, 1 - half / 2 * (1 - lowest)) for half in range(3)]}


def _picture(stacked: StackedMap) -> str:
    low, high = (np.array(theme.rgba(colour)) * (1, 1, 1, 255) for _, colour in theme.FAIL_SCALE)
    depth = np.minimum(stacked.fail_share / stacked.peak, 1)[..., None]
    pixels = np.nan_to_num(low + depth * (high - low)).round().astype(np.uint8)
    content = io.BytesIO()
    Image.fromarray(pixels).save(content, "PNG")
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
