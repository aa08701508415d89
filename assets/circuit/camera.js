// Which part of a panel is in view. Each variable has one slot along x, and each qubit one row along y.

const FULL_ROW = 46; // pixels, at which a gate has room for its angle
const FULL_GATE = 54;
const FULL_GAP = 14; // between one variable's gates and the next's

class Camera {
  constructor(panel) {
    this.panel = panel;
    this.zoom = 1;
    this.left = this.top = 0;
  }

  resize(width, height, margins) {
    Object.assign(this, { width, height, margins });
    const slots = this.panel.variables.length;
    const densest = Math.max(...this.panel.variables.map((variable) => variable.gates.length));
    this.fullSlot = densest * FULL_GATE + FULL_GAP;
    this.fitSlot = Math.min((width - margins.left - margins.right) / slots, this.fullSlot);
    this.fitRow = Math.min((height - 2 * margins.top) / this.panel.rows, FULL_ROW);
    this.maxZoom = Math.max(this.fullSlot / this.fitSlot, FULL_ROW / this.fitRow);
    this.zoom = Math.min(this.zoom, this.maxZoom);
    this.pan(0, 0);
  }

  // Rows stop growing first, and then a crowded variable goes on unfolding sideways.
  get slot() {
    return Math.min(this.fitSlot * this.zoom, this.fullSlot);
  }

  get row() {
    return Math.min(this.fitRow * this.zoom, FULL_ROW);
  }

  get gap() {
    return Math.min(this.slot * 0.08, FULL_GAP);
  }

  x(slots) {
    return this.margins.left + (slots - this.left) * this.slot;
  }

  y(row) {
    return this.margins.top + (row + 0.5 - this.top) * this.row;
  }

  pitch(place) {
    return (this.slot - this.gap) / this.panel.variables[place].gates.length;
  }

  gateX(place, index) {
    return this.x(place) + this.gap / 2 + (index + 0.5) * this.pitch(place);
  }

  pan(right, down) {
    const slotsInView = (this.width - this.margins.left - this.margins.right) / this.slot;
    const rowsInView = (this.height - 2 * this.margins.top) / this.row;
    const within = (value, most) => Math.max(0, Math.min(value, most));
    this.left = within(this.left - right / this.slot, this.panel.variables.length - slotsInView);
    this.top = within(this.top - down / this.row, this.panel.rows - rowsInView);
  }

  // Keeps what lies under (x, y) in its place, and says whether anything changed.
  zoomBy(factor, x, y) {
    const zoom = Math.max(1, Math.min(this.zoom * factor, this.maxZoom));
    if (zoom === this.zoom) return false;
    const [slots, row] = [(x - this.x(0)) / this.slot, (y - this.y(0)) / this.row];
    this.zoom = zoom;
    this.pan(x - this.x(slots), y - this.y(row));
    return true;
  }

  // Most of a panel is bare wire, so the buttons aim at the gates in the middle.
  zoomOnGates(factor) {
    const x = this.width / 2;
    const { place, index } = this.gateAcross(x);
    const { row } = this.panel.variables[place].gates[index];
    this.zoomBy(factor, x, this.y(row));
    this.pan(x - this.gateX(place, index), this.height / 2 - this.y(row));
  }

  gateAcross(x) {
    const nearest = (value, count) => Math.max(0, Math.min(Math.floor(value), count - 1));
    const place = nearest((x - this.x(0)) / this.slot, this.panel.variables.length);
    const index = (x - this.gateX(place, -0.5)) / this.pitch(place);
    return { place, index: nearest(index, this.panel.variables[place].gates.length) };
  }

  // The gate under the pointer or, with no index, the variable whose wire is.
  hit(x, y) {
    const { place, index } = this.gateAcross(x);
    const gate = this.panel.variables[place].gates[index];
    const rows = [gate.row, ...gate.controls.map(([row]) => row)];
    const reach = Math.max(this.row / 2, 6);
    const alongside = Math.abs(x - this.gateX(place, index)) <= Math.max(this.pitch(place), 6);
    const spanned = y > this.y(Math.min(...rows)) - reach && y < this.y(Math.max(...rows)) + reach;
    if (alongside && spanned && x < this.width - this.margins.right) return { place, index };
    const row = Math.round((y - this.y(0)) / this.row);
    const wire = this.panel.variables.findIndex((other) => row >= other.row && row < other.row + other.rows);
    return wire >= 0 && x > this.x(wire) - this.margins.left ? { place: wire } : null;
  }
}
