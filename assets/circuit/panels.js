// The whole circuit of qbi_core/ui/circuit/whole.py. Users' text only ever goes in through textContent.

const CLICK_SLOP = 4; // pixels that a click may move before it is a drag
const KEY_PANS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };

function add(parent, tag, className, textContent = "") {
  return Object.assign(parent.appendChild(document.createElement(tag)), { className, textContent });
}

class Panel {
  constructor(root, panel, data, camera, open) {
    Object.assign(this, { panel, open, colours: data.colours, hovered: null, cells: new Map() });
    this.camera = Object.assign(camera ?? new Camera(panel), { panel });
    this.frame = add(root, "div", "panel");
    this.canvas = Object.assign(add(this.frame, "canvas", ""), { tabIndex: 0, role: "img" });
    this.canvas.ariaLabel = `${panel.title}: a circuit of ${panel.rows} qubits`;
    const corner = add(this.frame, "div", "corner");
    this.addMap(corner, data.gridSize);
    this.addTools(corner);
    this.tip = Object.assign(add(this.frame, "div", "tip"), { role: "tooltip", hidden: true });
    this.listen();
    this.watcher = new ResizeObserver(() => this.resize());
    this.watcher.observe(this.frame);
  }

  addMap(corner, size) {
    if (!this.panel.variables.some((variable) => variable.cell)) return;
    const map = add(corner, "div", "map");
    map.style.setProperty("--size", size);
    map.onpointerleave = () => this.hover(null);
    this.panel.variables.forEach((variable, place) => {
      if (!variable.cell) return;
      const cell = add(map, "div", "cell", variable.tracedOut && size <= 12 ? "×" : "");
      cell.style.gridArea = variable.cell.map((index) => index + 1).join(" / ");
      cell.style.background = variable.colour;
      cell.onpointerenter = () => this.hover({ place }, corner.offsetLeft + map.offsetWidth, corner.offsetTop);
      cell.onclick = () => this.open(variable.id);
      this.cells.set(variable.id, cell);
    });
  }

  addTools(corner) {
    add(add(corner, "div", "title"), "b", "", this.panel.title).after(` ${this.panel.rows} qubits`);
    const tools = add(corner, "div", "tools");
    for (const [face, name, factor] of [["+", "Zoom in", 2], ["−", "Zoom out", 0.5], ["Fit", "Fit", 0]]) {
      Object.assign(add(tools, "button", "", face), { ariaLabel: name, onclick: () => this.zoom(factor) });
    }
  }

  listen() {
    const { canvas, camera } = this;
    let press = null;
    canvas.onpointerdown = (event) => {
      press = event.button === 0 ? { last: event, moved: 0 } : null;
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!press) return this.hover(camera.hit(event.offsetX, event.offsetY), event.offsetX, event.offsetY);
      const [right, down] = [event.clientX - press.last.clientX, event.clientY - press.last.clientY];
      press = { last: event, moved: press.moved + Math.hypot(right, down) };
      camera.pan(right, down);
      this.hover(null);
    };
    canvas.onpointerup = (event) => {
      const hit = press?.moved < CLICK_SLOP && camera.hit(event.offsetX, event.offsetY);
      press = null;
      if (hit?.index !== undefined) this.open(this.panel.variables[hit.place].id);
    };
    canvas.onpointercancel = () => (press = null);
    canvas.onpointerleave = () => this.hover(null);
    const wheel = (event) => {
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      const changed = camera.zoomBy(Math.exp(-pixels / (event.ctrlKey ? 100 : 350)), event.offsetX, event.offsetY);
      // With the whole circuit in view, the wheel goes back to scrolling the page.
      if (changed || camera.zoom > 1) event.preventDefault();
      this.hover(null);
    };
    canvas.addEventListener("wheel", wheel, { passive: false });
    canvas.onkeydown = (event) => {
      const factor = { "+": 2, "=": 2, "-": 0.5, 0: 0 }[event.key];
      if (event.ctrlKey || event.metaKey || (factor === undefined && !KEY_PANS[event.key])) return;
      event.preventDefault();
      if (factor === undefined) camera.pan(...KEY_PANS[event.key]);
      else camera.zoomOnGates(factor);
      this.hover(null);
    };
  }

  zoom(factor) {
    this.camera.zoomOnGates(factor);
    this.paint();
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width) return;
    Object.assign(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    this.canvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
    const onlyCells = this.cells.size === this.panel.variables.length;
    const margins = onlyCells ? { left: 44, right: 70, top: 6 } : { left: 104, right: 116, top: 6 };
    this.camera.resize(width, height, margins);
    this.paint();
  }

  paint() {
    const look = getComputedStyle(this.frame);
    const style = { ...this.colours, text: look.color, background: look.backgroundColor, font: look.fontFamily };
    if (this.camera.width) new Drawing(this.canvas.getContext("2d"), this.camera, style, this.hovered).paint();
  }

  hover(hit, x, y) {
    const variable = hit && this.panel.variables[hit.place];
    this.hovered = hit;
    this.canvas.style.cursor = hit?.index !== undefined ? "pointer" : this.camera.zoom > 1 ? "grab" : "";
    for (const [id, cell] of this.cells) {
      cell.classList.toggle("hovered", id === variable?.id);
      cell.classList.toggle("parent", Boolean(variable?.parents.includes(id)));
    }
    this.tip.hidden = !hit;
    if (hit) this.explain(variable, variable.gates[hit.index], x, y);
    this.paint();
  }

  explain(variable, gate, x, y) {
    const { tip, frame } = this;
    tip.replaceChildren();
    add(add(tip, "div", ""), "b", "", variable.title).after(gate ? ` · qubit ${gate.qubit}` : "");
    for (const line of gate?.lines ?? []) add(tip, "div", "", line);
    const outcome = variable.tracedOut ? "Traced out: prepared, but never measured." : `This wafer: ${variable.state}.`;
    add(tip, "div", "aside", gate ? `${outcome} Click for a close-up.` : outcome);
    // Below and to the left there is no gate to hide.
    const left = x - 14 - tip.offsetWidth;
    tip.style.left = `${Math.max(0, left)}px`;
    tip.style.top = `${y + 16 + tip.offsetHeight < frame.clientHeight ? y + 16 : y - 12 - tip.offsetHeight}px`;
  }
}

export default function ({ parentElement, data, setTriggerValue }) {
  const root = parentElement.querySelector(".circuit") ?? add(parentElement, "div", "circuit");
  // A rerun keeps the zoom, as long as it shows the same circuit.
  const cameras = root.circuit === data.circuit ? root.panels.map((panel) => panel.camera) : [];
  const open = (variable) => setTriggerValue("opened", variable);
  root.replaceChildren();
  root.circuit = data.circuit;
  root.panels?.forEach((panel) => panel.watcher.disconnect());
  root.panels = data.panels.map((panel, index) => new Panel(root, panel, data, cameras[index], open));
  // A canvas does not follow the theme by itself. The stylesheet makes a change of colour end a transition.
  root.ontransitionend = () => root.panels.forEach((panel) => panel.paint());
}
