// The map of zones, in the projection of web maps. The world is the unit square.
import { MapView } from "./map_view.js";
import { colour } from "./style.js";

const EQUATOR_METRES = 40_075_017;
const TILE_PIXELS = 256;
const DEEPEST_TILE = 18;
const TONES = ["accent", "level-4", "good", "high", "warn", "low"];

const toWorld = ([longitude, latitude]) => [longitude / 360 + 0.5, 0.5 - Math.asinh(Math.tan((latitude * Math.PI) / 180)) / (2 * Math.PI)];
const toDegrees = ([x, y]) => [360 * x - 180, (180 / Math.PI) * Math.atan(Math.sinh(Math.PI * (1 - 2 * y)))];

/** Return the largest of 1, 2, 5, 10, 20 and so on that is at most `most`. */
function roundDown(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * [5, 2, 1].find((step) => step * power <= most * 1.000001);
}

function boundsOf(points) {
  return [Math.min, Math.max].map((pick) => [0, 1].map((i) => points.reduce((best, point) => pick(best, point[i]), points[0][i])));
}

class ZoneMap {
  #tiles = new Map();

  constructor(root) {
    this.root = root;
    const data = JSON.parse(root.querySelector("script").textContent);
    this.tileUrl = data.tiles;
    this.site = data.site && toWorld([data.site[0], Math.min(Math.max(data.site[1], -85), 85)]);
    this.customers = data.customers.map(toWorld);
    this.zones = data.zones.map(({ name, notes, polygons }, n) => {
      const rings = polygons.flat().map((ring) => ring.map(toWorld));
      return { name, notes, rings, tone: colour(TONES[n % TONES.length]) };
    });
    const [low, high] = boundsOf([...this.zones.flatMap(({ rings }) => rings.flat()), ...this.customers, ...(this.site ? [this.site] : [])]);
    const margin = 0.08 * Math.max(high[0] - low[0], high[1] - low[1]);
    this.origin = low.map((value) => value - margin);
    this.view = new MapView(root, {
      redraw: () => this.#redraw(),
      hover: (point) => this.#hover(point),
      click: (point) => this.#choose(point),
    });
    this.pen = this.view.canvas.getContext("2d");
    this.view.fit(high.map((value, i) => value - low[i] + 2 * margin));
  }

  #toScreen(place) {
    return this.view.toScreen(place.map((value, i) => value - this.origin[i]));
  }

  #fromScreen(point) {
    return point.map((value, i) => (value - this.view.offset[i]) / this.view.scale + this.origin[i]);
  }

  #redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      if (this.view.scale > 0) this.#draw();
    });
  }

  #draw() {
    const { pen, view } = this;
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, ...view.size);
    const corners = [[0, 0], view.size].map((point) => this.#fromScreen(point));
    this.#drawGraticule(corners); // It stays in sight wherever a tile is missing.
    if (this.tileUrl) this.#drawTiles(corners);
    for (const zone of this.zones) this.#drawZone(zone);
    for (const place of this.customers) this.#dot(place, 2.5, "ink");
    this.#drawNames();
    if (this.site) this.#dot(this.site, 7, "bad");
    this.#drawScale(corners);
    view.canvas.dataset.drawn = "";
  }

  #drawGraticule(corners) {
    const { pen, view } = this;
    const [[west, north], [east, south]] = corners.map(toDegrees);
    const lines = (from, to, pixels) => {
      const step = roundDown(((to - from) * 200) / pixels);
      const first = Math.ceil(from / step);
      return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, n) => Number(((first + n) * step).toFixed(6)));
    };
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "left", textBaseline: "top" });
    const rule = (box, text, at) => {
      pen.fillStyle = colour("line");
      pen.fillRect(...box);
      pen.fillStyle = colour("muted");
      if (text) pen.fillText(text, ...at);
    };
    for (const longitude of lines(west, east, view.size[0])) {
      const [x] = this.#toScreen(toWorld([longitude, 0]));
      rule([x, 0, 1, view.size[1]], x < view.size[0] - 90 && `${Math.abs(longitude)}° ${longitude < 0 ? "W" : "E"}`, [x + 4, 4]);
    }
    for (const latitude of lines(south, north, view.size[1])) {
      const [, y] = this.#toScreen(toWorld([0, latitude]));
      rule([0, y, view.size[0], 1], y > 16 && y < view.size[1] - 50 && `${Math.abs(latitude)}° ${latitude < 0 ? "S" : "N"}`, [4, y + 4]);
    }
  }

  #drawTiles(corners) {
    const z = Math.min(Math.max(Math.round(Math.log2(this.view.scale / TILE_PIXELS)), 0), DEEPEST_TILE);
    const across = 2 ** z;
    const [first, last] = corners.map((corner) => corner.map((value) => Math.min(Math.max(Math.floor(value * across), 0), across - 1)));
    for (let x = first[0]; x <= last[0]; x++) {
      for (let y = first[1]; y <= last[1]; y++) {
        const tile = this.#tile(this.tileUrl.replace(/\{([zxy])\}/g, (_, axis) => ({ z, x, y })[axis]));
        const [from, to] = [0, 1].map((step) => this.#toScreen([(x + step) / across, (y + step) / across]).map(Math.round));
        if (tile.complete && tile.naturalWidth) this.pen.drawImage(tile, ...from, to[0] - from[0], to[1] - from[1]);
      }
    }
  }

  #tile(src) {
    // Tile servers want to know who asks. The page's whole address could hold someone's site.
    const load = () => Object.assign(new Image(), { referrerPolicy: "strict-origin", onload: () => this.#redraw(), src });
    if (!this.#tiles.has(src)) this.#tiles.set(src, load());
    return this.#tiles.get(src);
  }

  #drawZone(zone) {
    zone.path = new Path2D();
    for (const ring of zone.rings) {
      ring.forEach((place, n) => zone.path[n ? "lineTo" : "moveTo"](...this.#toScreen(place)));
      zone.path.closePath();
    }
    Object.assign(this.pen, { fillStyle: `${zone.tone}30`, strokeStyle: zone.tone, lineWidth: 2, lineJoin: "round" });
    this.pen.fill(zone.path, "evenodd");
    this.pen.stroke(zone.path);
  }

  /** Each name goes inside its zone, if possible where no other zone overlaps it. */
  #drawNames() {
    const { pen } = this;
    const taken = [];
    Object.assign(pen, { font: "600 13px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", strokeStyle: "#fff", lineWidth: 4 });
    for (const zone of this.zones) {
      const name = zone.name.length > 30 ? `${zone.name.slice(0, 29)}…` : zone.name;
      const [low, high] = boundsOf(zone.rings.flat()).map((place) => this.#toScreen(place));
      const [half, shares] = [pen.measureText(name).width / 2 + 4, [0.5, 0.35, 0.65, 0.2, 0.8]];
      const spots = shares.flatMap((x) => shares.map((y) => [low[0] + x * (high[0] - low[0]), low[1] + y * (high[1] - low[1])]));
      const isFree = ([x, y]) => taken.every(([otherX, otherY, reach]) => Math.abs(x - otherX) > half + reach || Math.abs(y - otherY) > 16);
      const free = spots.filter((point) => isFree(point) && this.#holds(zone, point));
      const isOnlyIts = ([x, y]) => [x - half, x, x + half].every((along) => this.zones.every((each) => this.#holds(each, [along, y]) === (each === zone)));
      const spot = free.find(isOnlyIts) ?? free[0];
      if (!spot) continue;
      taken.push([...spot, half]);
      pen.fillStyle = colour("ink");
      pen.strokeText(name, ...spot);
      pen.fillText(name, ...spot);
    }
  }

  #dot(place, radius, tone) {
    const { pen } = this;
    Object.assign(pen, { fillStyle: colour(tone), strokeStyle: "#fff", lineWidth: radius / 3 });
    pen.beginPath();
    pen.arc(...this.#toScreen(place), radius, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  }

  #drawScale([, lowest]) {
    const { pen, view } = this;
    const metresAPixel = (EQUATOR_METRES * Math.cos((toDegrees(lowest)[1] * Math.PI) / 180)) / view.scale;
    const metres = roundDown(110 * metresAPixel);
    const text = [metres < 1000 ? `${metres} m` : `${metres / 1000} km`, 12, view.size[1] - 16];
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "left", textBaseline: "bottom", fillStyle: colour("ink"), strokeStyle: "#fff", lineWidth: 3 });
    pen.fillRect(12, view.size[1] - 14, metres / metresAPixel, 3);
    pen.strokeText(...text);
    pen.fillText(...text);
  }

  #holds({ path }, point) {
    return Boolean(path) && this.pen.isPointInPath(path, ...point.map((value) => value * devicePixelRatio), "evenodd");
  }

  #hover(point) {
    const tooltip = this.root.querySelector(".tooltip");
    const lines = point ? this.zones.filter((zone) => this.#holds(zone, point)).flatMap(({ name, notes }) => [name, ...notes]) : [];
    Object.assign(tooltip, { textContent: lines.join("\n"), hidden: !lines.length });
    if (!lines.length) return;
    tooltip.style.left = `${Math.max(Math.min(point[0] + 14, this.view.size[0] - tooltip.offsetWidth - 4), 0)}px`;
    tooltip.style.top = `${Math.min(point[1] + 14, this.view.size[1] - tooltip.offsetHeight - 4)}px`;
  }

  /** Put a clicked place into the form that checks a site, if the page has one. */
  #choose(point) {
    const form = document.querySelector("#site form");
    if (!form) return;
    this.site = this.#fromScreen(point);
    [form.longitude.value, form.latitude.value] = toDegrees(this.site).map((degrees) => degrees.toFixed(5));
    form.querySelector("[role=status]")?.remove();
    this.#redraw();
  }
}

for (const root of document.querySelectorAll(".map.zones")) new ZoneMap(root);
