// The map: a ring for each battery, a disc for each backlog, and a line as wide as each link's traffic.

import { classes, set, svg, write } from "./elements.js";
import * as words from "./words.js";

const MOST_ZOOM = 40;
const NAME_LETTERS = 16;

export class NetworkMap {
  // `select` is called with { node } or { link }.
  constructor(element, network, select) {
    this.element = element;
    this.network = network;
    this.zoom = 1;
    this.shift = [0, 0];
    this.fullest = 0;
    this.longest = 10;
    this.busiest = 0;
    this.sheet = svg("g", element);
    const [wires, discs] = [svg("g", this.sheet), svg("g", this.sheet)];
    const pairs = new Set(network.links.map(String));
    this.links = network.links.map(([from, to], link) => {
      const group = svg("g", wires, { "data-link": link });
      write(svg("title", group), `${network.nodes[from].name} → ${network.nodes[to].name}`);
      group.addEventListener("click", () => this.dragged || select({ link }));
      const parts = Object.fromEntries(["reach", "wire", "tip"].map((name) => [name, svg("path", group, { class: name })]));
      return { group, from, to, twoWay: pairs.has(`${to},${from}`), ...parts };
    });
    this.nodes = network.nodes.map((own, node) => {
      const group = svg("g", discs, { "data-node": node });
      write(svg("title", group), own.name);
      group.addEventListener("click", () => this.dragged || select({ node }));
      const tags = { halo: "circle", frame: "rect", body: "circle", shadow: "path", charge: "circle", queue: "circle", cross: "path", label: "text", detail: "text" };
      const parts = Object.fromEntries(Object.entries(tags).map(([name, tag]) => [name, svg(tag, group, { class: name })]));
      const letters = [...own.name];
      write(parts.label, letters.length > NAME_LETTERS ? `${letters.slice(0, NAME_LETTERS - 1).join("")}…` : own.name);
      return { group, ...parts };
    });
    this.measure();
    this.listen();
    this.place();
    new ResizeObserver(() => this.place()).observe(element);
  }

  // The network's extent, and the usual distance from a node to its nearest.
  measure() {
    const places = this.network.nodes.map((node) => node.place);
    const ranges = [0, 1].map((axis) => places.map((place) => place[axis])).map((all) => [Math.min(...all), Math.max(...all)]);
    this.middle = ranges.map(([least, most]) => (least + most) / 2);
    this.extent = ranges.map(([least, most]) => most - least);
    const nearest = places.map(([x, y]) => Math.min(...places.map(([u, v]) => Math.hypot(x - u, y - v) || Infinity)));
    this.spacing = nearest.sort((a, b) => a - b)[Math.floor(places.length / 3)];
  }

  listen() {
    const { element } = this;
    let last = null;
    element.addEventListener("wheel", (event) => {
      if (this.zoom === 1 && event.deltaY > 0) return; // the page scrolls instead
      event.preventDefault();
      const box = element.getBoundingClientRect();
      const at = [event.clientX - box.left - box.width / 2, event.clientY - box.top - box.height / 2];
      this.zoomBy(Math.exp(-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY), 100) / 300), at);
    }, { passive: false });
    element.addEventListener("pointerdown", (event) => {
      last = [event.clientX, event.clientY];
      this.dragged = false;
    });
    element.addEventListener("pointermove", (event) => {
      if (!last || !event.buttons || this.zoom === 1) return;
      const moved = [event.clientX - last[0], event.clientY - last[1]];
      if (!this.dragged && Math.hypot(...moved) < 6) return;
      this.dragged = true;
      last = [event.clientX, event.clientY];
      this.shift = this.shift.map((shift, axis) => shift + moved[axis]);
      this.pan();
    });
  }

  zoomBy(factor, at = [0, 0]) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), MOST_ZOOM);
    this.shift = this.shift.map((shift, axis) => at[axis] + ((shift - at[axis]) * zoom) / this.zoom);
    this.zoom = zoom < 1.01 ? 1 : zoom;
    cancelAnimationFrame(this.placing);
    this.placing = requestAnimationFrame(() => this.place());
  }

  pan() {
    this.shift = this.shift.map((shift, axis) => {
      const most = (this.size[axis] * (this.zoom - 1)) / 2;
      return Math.min(Math.max(shift, -most), most);
    });
    set(this.sheet, { transform: `translate(${this.shift.map(Math.round)})` });
  }

  // Everything is placed in pixels, so that zooming spreads the nodes and leaves their names readable.
  place() {
    const size = (this.size = [this.element.clientWidth, this.element.clientHeight]);
    const margins = this.nodes.length > 40 ? [40, 50] : size[0] < 500 ? [76, 100] : [170, 150];
    const fit = Math.min(...size.map((pixels, axis) => Math.max(pixels - margins[axis], 1) / this.extent[axis]));
    const scale = (Number.isFinite(fit) ? fit : 1) * this.zoom, room = this.spacing * scale;
    this.pan();
    const radius = (this.radius = Math.min(Math.max(room * 0.23, 4.5), 22));
    set(this.element, { class: classes({ zoomed: this.zoom > 1, plain: room < 105, dense: room < 52 }) });
    this.points = this.network.nodes.map(({ place }) => [
      size[0] / 2 + (place[0] - this.middle[0]) * scale,
      size[1] / 2 - (place[1] - this.middle[1]) * scale - radius * 0.6,
    ]);
    this.nodes.forEach((parts, node) => this.placeNode(parts, node, radius));
    this.links.forEach((parts) => this.placeLink(parts, radius));
    if (this.state) this.show(this.state, this.chosen);
  }

  placeNode(parts, node, r) {
    const side = this.network.nodes[node].destination ? r * 1.35 : 0, arm = r * 0.35, below = Math.max(side, r * 1.15);
    set(parts.group, { transform: `translate(${this.points[node].map((pixels) => pixels.toFixed(1))})` });
    set(parts.halo, { r: r * 1.4 + 4 });
    set(parts.frame, { x: -side, y: -side, width: 2 * side, height: 2 * side, rx: r * 0.35 });
    set(parts.body, { r, "stroke-width": r * 0.3 });
    set(parts.charge, { r, "stroke-width": r * 0.3, pathLength: 100 });
    set(parts.shadow, { d: `M${-r} 0A${r} ${r} 0 0 1 ${r} 0Z` });
    set(parts.cross, { d: `M${-arm} ${-arm}L${arm} ${arm}M${-arm} ${arm}L${arm} ${-arm}` });
    set(parts.label, { y: below + 16 });
    set(parts.detail, { y: below + 31 });
  }

  placeLink(parts, radius) {
    const [[x, y], [u, v]] = [this.points[parts.from], this.points[parts.to]];
    const length = Math.hypot(u - x, v - y) || 1, [dx, dy] = [(u - x) / length, (v - y) / length];
    const aside = parts.twoWay ? radius * 0.3 : 0;
    const rim = Math.min(radius * (this.network.nodes[parts.to].destination ? 1.75 : 1.3), length / 2);
    // A point so far before the line's end, and so far to its right.
    parts.at = (before, right = 0) =>
      [u - dx * (rim + before) - dy * (aside + right), v - dy * (rim + before) + dx * (aside + right)].map((p) => p.toFixed(1));
    parts.start = parts.at(length - rim);
    parts.width = null;
    set(parts.reach, { d: `M${parts.start}L${parts.at(0)}` });
  }

  show(state, chosen) {
    [this.state, this.chosen] = [state, chosen];
    const { network, radius } = this;
    this.fullest = Math.max(this.fullest, ...state.nodes.map((node, n) => (network.nodes[n].capacity ? 0 : node.energy)));
    this.longest = Math.max(this.longest, ...state.nodes.map((node) => node.backlog));
    this.busiest = Math.max(...state.links.traffic);
    state.nodes.forEach((node, number) => this.showNode(node, number));
    this.links.forEach((parts, number) => {
      const [traffic, fade] = [state.links.traffic[number], state.links.fade[number]];
      const flags = { link: true, busy: traffic > 0, weak: fade > 0 && fade < 1, cut: fade === 1, chosen: chosen.link === number };
      set(parts.group, { class: classes(flags) });
      const share = fade < 1 && traffic / (this.busiest || 1);
      const width = Math.round(2 * ((radius < 10 ? 1 : 1.5) + share * (1 + radius * 0.3))) / 2;
      if (width === parts.width) return;
      parts.width = width;
      const head = radius * 0.35 + width * 1.3;
      set(parts.wire, { d: `M${parts.start}L${parts.at(head - 0.5)}`, "stroke-width": width });
      set(parts.tip, { d: `M${parts.at(0)}L${parts.at(head, head / 2)}L${parts.at(head, -head / 2)}Z` });
    });
  }

  showNode(node, number) {
    const parts = this.nodes[number], own = this.network.nodes[number];
    const share = own.mains ? 1 : node.energy / (own.capacity || this.fullest || 1);
    const away = node.status !== "up" && this.state.status !== "starting";
    const flags = { node: true, away, asleep: node.asleep, shaded: node.shade > 0, destination: own.destination, chosen: this.chosen.node === number };
    const tone = own.mains ? "" : !own.capacity || share > 0.4 ? "good" : share > 0.15 ? "low" : "bad";
    set(parts.group, { class: classes(flags), "data-tone": tone });
    set(parts.charge, { "stroke-dasharray": `${Math.round(share * 100)} 100` });
    set(parts.queue, { r: this.radius * 0.72 * Math.sqrt(node.backlog / this.longest) });
    const level = own.mains ? "mains" : own.capacity ? words.percent(share) : words.energy(node.energy, this.network);
    const queued = node.backlog ? ` · ${words.count(node.backlog)} queued` : "";
    write(parts.detail, away ? words.condition(node, this.state) : level + (node.asleep ? " · asleep" : "") + queued);
  }
}
