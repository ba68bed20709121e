// A canvas that pans and zooms over a drawing, by pointer and by keyboard.
const MARGIN = 26;
const MOST_ZOOM = 4000;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class MapView {
  /** `handlers` has `redraw()`, and `hover(point)` and `click(point)` in canvas pixels. */
  constructor(root, handlers) {
    this.canvas = root.querySelector("canvas");
    this.handlers = handlers;
    this.extent = [1, 1];
    new ResizeObserver(() => this.#resize()).observe(this.canvas);
    for (const button of root.querySelectorAll("[data-zoom]")) {
      const factor = Number(button.dataset.zoom);
      button.addEventListener("click", () => (factor ? this.zoomBy(factor) : this.fit()));
    }
    this.#listenToPointer();
    this.#listenToKeys();
  }

  fit(extent = this.extent) {
    this.extent = extent;
    this.#measure();
    this.scale = this.wholeScale;
    this.offset = this.size.map((length, i) => (length - extent[i] * this.scale) / 2);
    this.#changed();
  }

  get zoom() {
    return this.scale / this.wholeScale;
  }

  toScreen([x, y]) {
    return [x * this.scale + this.offset[0], y * this.scale + this.offset[1]];
  }

  zoomBy(wanted, around = this.size.map((length) => length / 2)) {
    const factor = Math.min(wanted, MOST_ZOOM / this.zoom);
    if (this.zoom * factor <= 1) return this.fit();
    this.scale *= factor;
    this.offset = this.offset.map((offset, i) => around[i] - (around[i] - offset) * factor);
    return this.#changed();
  }

  /** Bring a place into view, if it is not. */
  reveal(place) {
    const point = this.toScreen(place);
    if (point.some((value, i) => value < 0 || value > this.size[i])) {
      this.#pan(...point.map((value, i) => this.size[i] / 2 - value));
    }
  }

  #measure() {
    this.size = [this.canvas.clientWidth, this.canvas.clientHeight];
    [this.canvas.width, this.canvas.height] = this.size.map((length) => length * devicePixelRatio);
    this.wholeScale = Math.min(...this.size.map((length, i) => (length - 2 * MARGIN) / this.extent[i]));
  }

  #resize() {
    if (!(this.zoom > 1)) return this.fit();
    this.#measure();
    return this.#changed();
  }

  #pan(dx, dy) {
    this.offset = [this.offset[0] + dx, this.offset[1] + dy];
    this.#changed();
  }

  #changed() {
    this.canvas.toggleAttribute("data-zoomed", this.zoom > 1);
    this.handlers.hover(null);
    this.handlers.redraw();
  }

  #listenToPointer() {
    const { canvas, handlers } = this;
    const at = (event) => [event.offsetX, event.offsetY];
    let last = null;
    let travelled = 0;
    canvas.addEventListener("pointerdown", (event) => {
      [last, travelled] = [at(event), 0];
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!last) return handlers.hover(at(event));
      const step = at(event).map((value, i) => value - last[i]);
      [last, travelled] = [at(event), travelled + Math.hypot(...step)];
      return this.#pan(...step);
    });
    canvas.addEventListener("pointerup", (event) => travelled < 5 && handlers.click(at(event)));
    canvas.addEventListener("lostpointercapture", () => (last = null));
    canvas.addEventListener("pointerleave", () => handlers.hover(null));
    canvas.addEventListener("dblclick", (event) => this.zoomBy(2, at(event)));
    canvas.addEventListener("wheel", (event) => {
      // The wheel scrolls the page until the map has been chosen.
      if (!event.ctrlKey && document.activeElement !== canvas) return;
      event.preventDefault();
      this.zoomBy(event.deltaY < 0 ? 1.3 : 1 / 1.3, at(event));
    }, { passive: false });
  }

  #listenToKeys() {
    this.canvas.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key in ARROWS) this.#pan(...ARROWS[event.key].map((step) => 60 * step));
      else if ("+=-".includes(event.key)) this.zoomBy(event.key === "-" ? 0.5 : 2);
      else return;
      event.preventDefault();
    });
  }
}
