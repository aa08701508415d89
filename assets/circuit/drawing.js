// One frame of a panel. Detail follows the zoom: blocks first, then control dots, then angles.

const LEAST_PITCH_FOR_DOTS = 3;
const LEAST_HEIGHT_FOR_TEXT = 6.5;

class Drawing {
  constructor(context, camera, style, hovered) {
    Object.assign(this, { context, camera, style, hovered });
    this.variables = camera.panel.variables;
    this.wireEnd = camera.width - camera.margins.right;
  }

  paint() {
    const { context, camera } = this;
    context.clearRect(0, 0, camera.width, camera.height);
    context.textBaseline = "middle";
    context.save();
    context.beginPath();
    context.rect(0, 0, this.wireEnd, camera.height);
    context.clip();
    this.variables.forEach((variable, place) => this.wires(variable, place));
    this.variables.forEach((variable, place) => {
      if (camera.x(place + 1) > 0 && camera.x(place) < this.wireEnd) this.gates(variable, place);
    });
    context.restore();
    this.variables.forEach((variable, place) => {
      this.name(variable, place);
      this.outcome(variable);
    });
  }

  // In a tight row, a name would touch the gates above it, so its wire starts a step earlier.
  wireStart(variable, place) {
    const { camera } = this;
    return camera.x(place) - (variable.rows * camera.row < 10 ? Math.min(camera.slot, 14) : 0);
  }

  wires(variable, place) {
    const { camera, style } = this;
    const start = this.wireStart(variable, place);
    if (this.hovered?.place === place) {
      const top = camera.y(variable.row - 0.5);
      this.fill(style.gate, 0.14, start, top, this.wireEnd - start, variable.rows * camera.row);
    }
    const [colour, opacity] = variable.tracedOut ? [style.tracedOut, 0.95] : [style.wire, Math.min(0.04 * camera.row, 0.45)];
    this.context.setLineDash(variable.tracedOut ? [2, 3] : []);
    for (let row = variable.row; row < variable.row + variable.rows; row++) {
      this.line(colour, opacity, 1, Math.max(start, 0), camera.y(row), this.wireEnd, camera.y(row));
    }
    this.context.setLineDash([]);
  }

  gates(variable, place) {
    const { camera } = this;
    const pitch = camera.pitch(place);
    const lit = this.hovered?.place === place;
    if (pitch < LEAST_PITCH_FOR_DOTS) this.block(variable, place, lit);
    variable.gates.forEach((gate, index) => {
      const x = camera.gateX(place, index);
      if (x < -pitch || x > this.wireEnd + pitch) return;
      const chosen = lit && this.hovered.index === index;
      if (pitch >= LEAST_PITCH_FOR_DOTS) this.stem(x, gate.row, gate.controls, pitch, chosen);
      this.box(gate, x, pitch, chosen);
    });
  }

  // Gates too close to tell apart share one frame, and one stem to their parent.
  block(variable, place, lit) {
    const { camera, context, style } = this;
    const [left, right] = [camera.gateX(place, -0.5), camera.gateX(place, variable.gates.length - 0.5)];
    const controls = variable.gates[0].controls.map(([row]) => [row, 1]);
    this.stem((left + right) / 2, variable.row, controls, camera.slot, lit);
    const frame = [left, camera.y(variable.row - 0.5), right - left, variable.rows * camera.row];
    this.fill(style.background, 1, ...frame);
    this.fill(style.gate, 0.2, ...frame);
    context.strokeStyle = style.gate;
    context.lineWidth = 1;
    context.strokeRect(...frame);
  }

  stem(x, target, controls, pitch, lit) {
    if (!controls.length) return;
    const { camera, context, style } = this;
    const colour = lit ? style.text : style.gate;
    const radius = Math.min(pitch * 0.3, camera.row * 0.3, 5);
    const top = Math.min(...controls.map(([row]) => row));
    const width = lit || radius > 3 ? 1.5 : 1;
    this.line(colour, lit ? 1 : 0.65, width, x, camera.y(top), x, camera.y(target));
    context.strokeStyle = colour;
    for (const [row, bit] of controls) {
      context.beginPath();
      context.arc(x, camera.y(row), radius, 0, 2 * Math.PI);
      context.fillStyle = bit ? colour : style.background;
      context.fill();
      context.stroke();
    }
  }

  box(gate, x, pitch, lit) {
    const { camera, context, style } = this;
    const turned = gate.angle / Math.PI;
    const [width, height] = [Math.min(pitch * 0.86, 42), Math.min(camera.row * 0.86, 36)];
    const y = camera.y(gate.row);
    if (pitch < LEAST_PITCH_FOR_DOTS) {
      this.fill(lit ? style.text : style.gate, lit ? 1 : turned, x - pitch / 2, y - height / 2, pitch, height);
      return;
    }
    context.beginPath();
    context.roundRect(x - width / 2, y - height / 2, width, height, Math.min(width, height) / 6);
    context.fillStyle = style.background;
    context.fill();
    context.fillStyle = style.gate;
    context.globalAlpha = 0.06 + 0.94 * turned;
    context.fill();
    context.globalAlpha = 1;
    context.strokeStyle = lit ? style.text : style.gate;
    context.lineWidth = lit ? 2 : Math.min(1, pitch / 6);
    context.stroke();
    if (width < 24 || height < 13) return;
    const ink = turned > 0.72 ? "#FFFFFF" : style.text;
    const twoLines = height >= 28;
    if (twoLines) this.text("RY", ink, "600 11px", "center", x, y - 6);
    this.text(gate.angle.toFixed(2), ink, "11px", "center", x, twoLines ? y + 7 : y + 0.5);
  }

  // A name stands where its wire starts, and waits at the edge once that has scrolled away.
  name(variable, place) {
    const { camera, context, style } = this;
    const room = variable.rows * camera.row;
    // A long name would hide a gate, so it keeps between two wires.
    const y = camera.y(variable.row + (variable.rows > 1 && camera.row > 24 ? 0.5 : (variable.rows - 1) / 2));
    const start = this.wireStart(variable, place);
    if (room < LEAST_HEIGHT_FOR_TEXT || y < 0 || y > camera.height || start > this.wireEnd) return;
    const size = Math.min(room + 2, 12.5);
    const font = `${this.hovered?.place === place ? 700 : 400} ${size}px`;
    context.font = `${font} ${style.font}`;
    const width = context.measureText(variable.label).width + 6;
    const right = Math.max(start, width);
    if (right > start) this.fill(style.background, 0.92, 0, y - size / 2, width, size);
    this.text(variable.label, variable.tracedOut ? style.tracedOut : style.text, font, "right", right - 3, y);
  }

  // What the wafer asks of the wire: a chip in the cell's colour, or a cross if it is traced out.
  outcome(variable) {
    const { camera, style } = this;
    const room = variable.rows * camera.row;
    const size = Math.min(room * 0.82, 10);
    const [x, y] = [this.wireEnd + 4, camera.y(variable.row + (variable.rows - 1) / 2)];
    if (variable.tracedOut) {
      const arm = size * 0.4;
      this.line(variable.colour, 1, 1.5, x + 5 - arm, y - arm, x + 5 + arm, y + arm);
      this.line(variable.colour, 1, 1.5, x + 5 - arm, y + arm, x + 5 + arm, y - arm);
    } else {
      const height = variable.rows > 1 ? room - camera.row * 0.6 : size;
      this.fill(variable.colour, 1, x, y - height / 2, variable.cell ? 10 : 3, height);
    }
    if (room < 10) return;
    const left = x + (variable.cell || variable.tracedOut ? 14 : 7);
    const ink = variable.tracedOut ? style.tracedOut : style.text;
    this.text(variable.state, ink, "11px", "left", left, y, camera.width - left);
  }

  fill(colour, opacity, ...rectangle) {
    Object.assign(this.context, { fillStyle: colour, globalAlpha: opacity }).fillRect(...rectangle);
    this.context.globalAlpha = 1;
  }

  line(colour, opacity, width, x0, y0, x1, y1) {
    const context = Object.assign(this.context, { strokeStyle: colour, globalAlpha: opacity, lineWidth: width });
    // A thin line between two pixels would blur.
    const snap = (value) => (width === 1 ? Math.floor(value) + 0.5 : value);
    context.beginPath();
    context.moveTo(snap(x0), snap(y0));
    context.lineTo(snap(x1), snap(y1));
    context.stroke();
    context.globalAlpha = 1;
  }

  text(words, colour, font, align, ...place) {
    Object.assign(this.context, { fillStyle: colour, font: `${font} ${this.style.font}`, textAlign: align });
    this.context.fillText(words, ...place);
  }
}
