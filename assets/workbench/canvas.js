// The dies of one wafer on a square canvas. Oblong dies make any wafer fill it, as in the compression.

const CODES = { missing: -1, absent: 0, pass: 1, fail: 2 };

class WaferCanvas {
  constructor(canvas) {
    this.canvas = canvas;
    this.context = canvas.getContext("2d");
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  show({ rows, columns, dies }, colours) {
    Object.assign(this, { rows, columns, colours });
    this.dies = decodeDies(dies);
    this.draw();
  }

  draw() {
    const pixels = Math.round(this.canvas.clientWidth * devicePixelRatio);
    if (!this.dies || !pixels) return;
    this.canvas.width = this.canvas.height = this.pixels = pixels;
    this.gap = pixels / Math.max(this.rows, this.columns) >= 5.5 ? 1 : 0;
    this.fills = new Map([
      [CODES.pass, this.colours.pass],
      [CODES.fail, this.colours.fail],
      [CODES.missing, this.hatching()],
    ]);
    for (const [code, fill] of this.fills) {
      this.context.fillStyle = fill;
      this.fillDies(code);
    }
  }

  // Without gaps, like dies in a row are one rectangle: a large wafer has tens of thousands of them.
  fillDies(code) {
    const { dies, columns } = this;
    for (let first = dies.indexOf(code); first >= 0; ) {
      let end = first + 1;
      while (!this.gap && end % columns && dies[end] === code) end++;
      this.context.fillRect(...this.box(first, end - first));
      first = dies.indexOf(code, end);
    }
  }

  // Gives one die a result at once, ahead of the server.
  set(index, code) {
    if (this.dies[index] === CODES.absent || this.dies[index] === code) return;
    this.dies[index] = code;
    if (!this.fills) return;
    this.context.fillStyle = this.fills.get(code);
    this.context.clearRect(...this.box(index));
    this.context.fillRect(...this.box(index));
  }

  // Whether the dies fit inside a circle, so that the silicon can be drawn behind them.
  isRound() {
    return this.dies.every((die, index) => {
      const x = (2 * (index % this.columns) + 1) / this.columns - 1;
      const y = (2 * Math.floor(index / this.columns) + 1) / this.rows - 1;
      return die === CODES.absent || x * x + y * y < 1.12;
    });
  }

  // Edges fall on whole pixels, which keeps the dies sharp.
  box(index, across = 1) {
    const [row, column] = [Math.floor(index / this.columns), index % this.columns];
    const edge = (at, count) => Math.round((at * this.pixels) / count);
    const [left, top] = [edge(column, this.columns), edge(row, this.rows)];
    const size = (length) => Math.max(1, length - this.gap);
    return [left, top, size(edge(column + across, this.columns) - left), size(edge(row + 1, this.rows) - top)];
  }

  // Missing dies differ by texture as well as by colour.
  hatching() {
    const side = Math.round(5 * devicePixelRatio);
    const tile = Object.assign(document.createElement("canvas"), { width: side, height: side });
    const pen = tile.getContext("2d");
    pen.fillStyle = this.colours.missing;
    pen.globalAlpha = 0.42;
    pen.fillRect(0, 0, side, side);
    pen.globalAlpha = 1;
    for (let x = 0; x < side; x++) pen.fillRect(x, side - 1 - x, Math.ceil(devicePixelRatio), 1);
    return this.context.createPattern(tile, "repeat");
  }
}

function decodeDies(base64) {
  const bytes = atob(base64);
  const dies = new Int8Array(bytes.length);
  for (let index = 0; index < dies.length; index++) dies[index] = bytes.charCodeAt(index);
  return dies;
}
