// The grid map. An *element* is a position in the drawing's list: branches and switches, then buses.
import { MapView } from "./map_view.js";
import { colour } from "./style.js";

const BRANCH_WIDTHS = [1, 1, 1.8, 2.6, 3.6, 5.5];
const REACH = 12;

const SHAPES = {
  dot: (path, x, y, r) => {
    path.moveTo(x + r, y);
    path.arc(x, y, r, 0, 2 * Math.PI);
  },
  square: (path, x, y, r) => path.rect(x - r, y - r, 2 * r, 2 * r),
  up: (path, x, y, r) => polygon(path, [[x, y - r], [x + r, y + 0.8 * r], [x - r, y + 0.8 * r]]),
  down: (path, x, y, r) => polygon(path, [[x, y + r], [x + r, y - 0.8 * r], [x - r, y - 0.8 * r]]),
  diamond: (path, x, y, r) => polygon(path, [[x, y - r], [x + r, y], [x, y + r], [x - r, y]]),
};
// By level, in the order of drawing, so that violations lie on top.
const BUS_MARKS = [[2, "dot", "near-low", 3], [4, "dot", "near-high", 3], [1, "down", "low", 6], [5, "up", "high", 6]];

function polygon(path, points) {
  trace(path, [...points, points[0]]);
}

function trace(path, points) {
  path.moveTo(points[0][0], points[0][1]);
  for (let i = 1; i < points.length; i++) path.lineTo(points[i][0], points[i][1]);
}

function distanceToSegment([x, y], [ax, ay], [bx, by]) {
  const [dx, dy] = [bx - ax, by - ay];
  const along = Math.min(Math.max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 0), 1);
  return Math.hypot(x - ax - along * dx, y - ay - along * dy);
}

export class GridMap {
  /** `describe(element)` gives a tooltip's text, and `choose(element)` takes a click. */
  constructor(root, { describe, choose, busesOnly = false }) {
    this.root = root;
    this.busesOnly = busesOnly;
    this.levelOf = null;
    this.activated = [];
    this.chosen = [];
    this.marks = []; // Further marks on buses, each as [elements, shape, tone, radius].
    this.view = new MapView(root, {
      redraw: () => this.#project(),
      hover: (point) => this.#hover(point, describe),
      click: (point) => this.#nearest(point) !== null && choose?.(this.#nearest(point)),
    });
  }

  show(drawing) {
    this.drawing = drawing;
    this.firstBus = drawing.branches.length;
    this.courses = drawing.branches.map((buses, i) => drawing.routes[i] ?? buses.map((bus) => drawing.places[bus]));
    this.root.querySelector(".schematic").hidden = !drawing.automatic;
    this.view.fit([0, 1].map((i) => drawing.places.reduce((most, place) => Math.max(most, place[i]), 1)));
  }

  /** Change `levelOf`, `activated`, `chosen` or `marks`, and draw in the next frame. */
  update(state) {
    Object.assign(this, state);
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      if (this.drawing) this.#draw();
    });
  }

  reveal(element) {
    const place = element < this.firstBus ? this.courses[element][0] : this.drawing.places[element - this.firstBus];
    if (place) this.view.reveal(place);
  }

  #project() {
    if (!this.drawing) return;
    const toScreen = (place) => this.view.toScreen(place);
    this.points = this.drawing.places.map(toScreen);
    this.lines = this.courses.map((course) => course.map(toScreen));
    // Where buses crowd, their marks shrink.
    this.markScale = Math.min(Math.max(Math.sqrt((300 * this.view.zoom) / this.points.length), 0.6), 1.15);
    this.update({});
  }

  #draw() {
    const pen = this.view.canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, ...this.view.size);
    for (const element of this.chosen) this.#halo(pen, element);
    this.#drawBranches(pen);
    const buses = Array.from({ length: 6 }, () => []);
    this.points.forEach((_, bus) => buses[this.levelOf?.(this.firstBus + bus) ?? 3].push(bus));
    if (this.markScale > 0.8) this.#mark(pen, buses[3], "dot", "level-2", 1.8);
    this.#mark(pen, this.drawing.slacks, "square", "ink", 5 / this.markScale, true);
    for (const [level, shape, tone, radius] of BUS_MARKS) {
      if (level === 1) this.#mark(pen, this.activated.map((element) => element - this.firstBus), "diamond", "activated", 7, true);
      this.#mark(pen, buses[level], shape, tone, radius, shape !== "dot");
    }
    for (const [elements, ...look] of this.marks) this.#mark(pen, elements.map((element) => element - this.firstBus), ...look, true);
    this.view.canvas.dataset.drawn = "";
  }

  #drawBranches(pen) {
    const paths = BRANCH_WIDTHS.map(() => new Path2D());
    const rings = BRANCH_WIDTHS.map(() => []);
    const boxes = BRANCH_WIDTHS.map(() => []);
    for (const link of this.drawing.links) trace(paths[1], link.map((bus) => this.points[bus]));
    this.lines.forEach((line, element) => {
      const level = this.levelOf?.(element) ?? 2;
      const isMarked = level > 2 || this.markScale > 0.8;
      // A switch is one point, or none. A transformer has no length on most maps, so it gets a ring.
      if (line.length > 1) trace(paths[level], line);
      else if (isMarked && level) boxes[level].push(...line);
      if (isMarked && this.#isTransformer(element)) rings[level].push(line);
    });
    paths.forEach((path, level) => {
      for (const [a, b] of rings[level]) SHAPES.dot(path, (a[0] + b[0]) / 2, (a[1] + b[1]) / 2, 11 * this.markScale);
      Object.assign(pen, { strokeStyle: colour(`level-${level}`), lineWidth: BRANCH_WIDTHS[level] });
      pen.lineCap = pen.lineJoin = "round";
      if (level < 3) [pen.lineCap, pen.lineJoin] = ["butt", "bevel"]; // Far quicker, for the many.
      pen.stroke(path);
    });
    boxes.forEach((points, level) => {
      Object.assign(pen, { fillStyle: "#fff", strokeStyle: colour(`level-${level}`), lineWidth: Math.min(BRANCH_WIDTHS[level], 4) });
      pen.beginPath();
      for (const point of points) SHAPES.square(pen, ...point, (2 + level) * this.markScale);
      pen.fill();
      pen.stroke();
    });
  }

  #isTransformer(element) {
    return this.drawing.elements[element].startsWith("trafo");
  }

  #mark(pen, buses, shape, tone, radius, outlined = false) {
    Object.assign(pen, { fillStyle: colour(tone), strokeStyle: "#fff", lineWidth: 1 });
    for (const bus of buses) {
      pen.beginPath();
      SHAPES[shape](pen, ...this.points[bus], radius * this.markScale);
      pen.fill();
      if (outlined) pen.stroke();
    }
  }

  #halo(pen, element) {
    const line = this.lines[element] ?? [this.points[element - this.firstBus]];
    if (!line.length) return;
    pen.beginPath();
    trace(pen, [[line[0][0] + 0.1, line[0][1]], ...line]);
    Object.assign(pen, { strokeStyle: "#3d9bf255", lineWidth: 24, lineCap: "round", lineJoin: "round" });
    pen.stroke();
  }

  #nearest(point) {
    let [best, least] = [null, REACH];
    // Of elements that lie on each other, one in violation is the likelier aim.
    const consider = (element, distance) => {
      const level = this.levelOf?.(element);
      const rank = distance - (level === 5 || (level === 1 && element >= this.firstBus) ? 2 : 0);
      if (rank < least) [best, least] = [element, rank];
    };
    this.points?.forEach(([x, y], bus) => consider(this.firstBus + bus, Math.hypot(x - point[0], y - point[1]) - 3));
    (this.busesOnly ? [] : (this.lines ?? [])).forEach((line, element) => {
      const isTransformer = this.#isTransformer(element);
      if (line.length === 1) consider(element, distanceToSegment(point, line[0], line[0]) - 3);
      for (let i = 1; i < line.length; i++) {
        const distance = distanceToSegment(point, line[i - 1], line[i]);
        consider(element, isTransformer ? Math.min(distance, Math.abs(distance - 11 * this.markScale) - 2) : distance);
      }
    });
    return best;
  }

  async #hover(point, describe) {
    const tooltip = this.root.querySelector(".tooltip");
    const element = (this.hovered = point && this.#nearest(point));
    this.view.canvas.style.cursor = element === null ? "" : "pointer";
    if (element === null) tooltip.hidden = true;
    const text = element === null ? null : await describe(element);
    if (!text || element !== this.hovered) return;
    Object.assign(tooltip, { textContent: text, hidden: false });
    tooltip.style.left = `${Math.max(Math.min(point[0] + 14, this.view.size[0] - tooltip.offsetWidth - 4), 0)}px`;
    tooltip.style.top = `${Math.min(point[1] + 14, this.view.size[1] - tooltip.offsetHeight - 4)}px`;
  }
}
