// The component's entry point. Streamlit takes one script, so the files of this folder are joined into one.

class Workbench {
  constructor(root, editable) {
    this.root = root;
    this.wafer = new WaferCanvas(root.querySelector("canvas"));
    this.editor = editable ? new Editor(root, this.wafer) : null;
    root.classList.toggle("read-only", !editable);
    root.addEventListener("pointermove", (event) => this.point(event));
    root.addEventListener("pointerleave", (event) => this.point(event));
    root.querySelector(".show-marks").addEventListener("change", ({ target }) => {
      root.querySelector(".marks").hidden = !target.checked;
      this.spotlight();
    });
  }

  show(view, send) {
    const { root } = this;
    this.view = view;
    for (const [name, colour] of Object.entries(view.colours)) root.style.setProperty(`--${name}`, colour);
    const name = root.querySelector(".wafer-name");
    name.textContent = name.title = view.wafer.name;
    root.querySelector(".wafer-summary").textContent = view.wafer.summary;
    this.wafer.canvas.setAttribute("aria-label", `Wafer map: ${view.wafer.summary}`);
    this.wafer.show(view.wafer, view.colours);
    root.querySelector(".stage").classList.toggle("round", this.wafer.isRound());
    showGrid(root, view.grid);
    showMarks(root, view.grid, view.weighing);
    showWeights(root, view.weighing);
    showVerdict(root, view.verdict);
    this.spotlight();
    this.editor?.update(view.editing, send);
    root.classList.add("ready");
  }

  // What is pointed at on the wafer, in the grid or among the weights shows in the others too.
  point(event) {
    const { grid, weighing } = this.view;
    const onWafer = event.target === this.wafer.canvas;
    const weight = weighing.items[event.target.closest("[data-weight]")?.dataset.weight];
    const cell = onWafer ? this.cellAt(event) : Number(event.target.closest("[data-cell]")?.dataset.cell);
    const cells = weight?.cells ?? (cell >= 0 ? [cell] : []);
    this.root.querySelectorAll(".cell").forEach((made, index) => {
      made.classList.toggle("pointed", cells.includes(index));
    });
    const painting = onWafer && this.editor;
    this.spotlight(weight ?? (cells.length && !painting ? { cells } : undefined));
    this.showTooltip(painting ? undefined : (weight ?? grid.cells[cell])?.details, event);
  }

  // Until the user points at something, the light is on the descriptor that speaks most for the verdict.
  spotlight(pointed) {
    const { grid, weighing } = this.view;
    const telling = ({ kind, side, cells }) => kind === "descriptor" && side === "leader" && cells.length;
    const lit = pointed ?? (this.root.querySelector(".marks").hidden ? undefined : weighing.items.find(telling));
    const lights = (lit?.cells ?? []).map((cell) => coverCell(element("div", ""), cell, grid.size));
    this.root.querySelector(".spotlight").replaceChildren(...lights);
    this.root.querySelectorAll("[data-weight]").forEach((row, index) => {
      row.classList.toggle("lit", weighing.items[index] === lit);
    });
  }

  cellAt(event) {
    const { x, y } = placeOn(this.wafer.canvas, event);
    const { size } = this.view.grid;
    const inside = x >= 0 && x < 1 && y >= 0 && y < 1;
    return inside ? Math.floor(y * size) * size + Math.floor(x * size) : undefined;
  }

  showTooltip(lines, event) {
    const tooltip = this.root.querySelector(".tooltip");
    tooltip.hidden = !lines;
    if (!lines) return;
    tooltip.replaceChildren(...lines.map((line) => element("div", "", line)));
    const left = Math.min(event.clientX + 16, innerWidth - tooltip.offsetWidth - 8);
    const fitsBelow = event.clientY + tooltip.offsetHeight + 24 < innerHeight;
    const top = fitsBelow ? event.clientY + 16 : event.clientY - tooltip.offsetHeight - 12;
    withStyle(tooltip, { left: `${left}px`, top: `${top}px` });
  }
}

// Streamlit calls this again with every new view, so the workbench lives on its element.
export default function ({ data, parentElement, setStateValue, setTriggerValue }) {
  const root = parentElement.querySelector(".workbench");
  root.workbench ??= new Workbench(root, Boolean(data.editing));
  root.workbench.show(data, setStateValue);
  for (const link of root.querySelectorAll("[data-page]")) {
    link.onclick = () => setTriggerValue("page", link.dataset.page);
  }
}
