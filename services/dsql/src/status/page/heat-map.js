// Draws the heat map: keys run down, time runs to the right, and colour is requests a second.

const SPAN_MS = 300000;
const TIME_LABELS = 6;
const ROW_HEIGHT = 6;
const MIN_HEIGHT = 120;

// A quiet database should look quiet, so the scale never ends below this.
const MIN_HOTTEST = 20;

// The scale ends below the hottest cells, so that one bulk load does not pale all the rest.
const SCALE_QUANTILE = 0.99;

export class HeatMap {
  #canvas;
  #map = { bands: [], rows: [], columns: [] };
  #now = 0;
  hottest = MIN_HOTTEST;

  constructor(canvas) {
    this.#canvas = canvas;
    new ResizeObserver(() => this.#draw()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#draw());
  }

  show(map, now) {
    this.#map = map;
    this.#now = map.columns.at(-1)?.time ?? now;
    const rates = map.columns.flatMap((column) => column.requests_per_s).filter((rate) => rate > 0);
    rates.sort((a, b) => a - b);
    this.hottest = Math.max(MIN_HOTTEST, rates[Math.floor(rates.length * SCALE_QUANTILE)] ?? 0);
    this.#canvas.style.height = `${Math.max(MIN_HEIGHT, map.rows.length * ROW_HEIGHT)}px`;
    this.#draw();
  }

  // Evenly spaced, from the left edge to the right.
  times() {
    const time = (_, place) => this.#now - SPAN_MS * (1 - place / (TIME_LABELS - 1));
    return Array.from({ length: TIME_LABELS }, time);
  }

  cellAt(x, y) {
    const time = this.#now - SPAN_MS * (1 - x / this.#canvas.clientWidth);
    const row = Math.floor((y / this.#canvas.clientHeight) * this.#map.rows.length);
    const place = this.#map.columns.findIndex((column) => column.time >= time);
    const column = this.#map.columns[place];
    if (place < 1 || column.requests_per_s[row] === undefined) return null;
    return { time: column.time, rate: column.requests_per_s[row], key: this.#map.rows[row] };
  }

  #draw() {
    const canvas = this.#canvas;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    const style = getComputedStyle(canvas);
    const colour = (name) => style.getPropertyValue(name).trim();
    const ramp = [0, 1, 2, 3, 4].map((stop) => colour(`--heat-${stop}`));
    const { bands, rows, columns } = this.#map;
    const x = (time) => Math.round(canvas.width * (1 - (this.#now - time) / SPAN_MS));
    const y = (row) => Math.round((canvas.height * row) / rows.length);

    pen.fillStyle = ramp[0];
    pen.fillRect(0, 0, canvas.width, canvas.height);
    // A column covers the time since the one before it.
    const spans = columns.slice(1).map((column, before) => {
      return { column, left: x(columns[before].time), right: x(column.time) };
    });
    for (const { column, left, right } of spans) {
      column.requests_per_s.forEach((rate, row) => {
        // The root keeps a mild load visible beside a hot key.
        pen.fillStyle = blend(ramp, Math.sqrt(Math.min(rate / this.hottest, 1)));
        pen.fillRect(left, y(row), right - left, y(row + 1) - y(row));
      });
    }

    pen.fillStyle = colour("--rule");
    let top = 0;
    for (const band of bands.slice(0, -1)) {
      top += band.rows;
      pen.fillRect(0, y(top), canvas.width, devicePixelRatio);
    }

    const rule = (left, right, row) => pen.fillRect(left, y(row) - 1, right - left, 2 * devicePixelRatio);
    for (const { column, left, right } of spans) {
      pen.fillStyle = colour("--text");
      column.storage_boundaries.forEach((row) => rule(left, right, row));
      pen.fillStyle = colour("--accent");
      column.adjudicator_boundaries.forEach((row) => rule(left, left + (right - left) * 0.6, row));
    }
  }
}

// The colour at `level`, from 0 to 1, along evenly spaced stops of the form #rrggbb.
function blend(stops, level) {
  const position = level * (stops.length - 1);
  const lower = Math.min(Math.floor(position), stops.length - 2);
  const channel = (stop, at) => parseInt(stops[stop].slice(at, at + 2), 16);
  const mix = (at) => {
    const [from, to] = [channel(lower, at), channel(lower + 1, at)];
    return Math.round(from + (to - from) * (position - lower));
  };
  return `rgb(${mix(1)} ${mix(3)} ${mix(5)})`;
}
