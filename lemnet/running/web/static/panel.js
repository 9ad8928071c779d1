// The chosen node or link, with the controls that change it.

import { Chart } from "./chart.js";
import { byId, choose, html, set, write } from "./elements.js";
import * as words from "./words.js";

const FADES = [0, 0.25, 0.5, 0.75, 0.9];
const fadeLabel = (fade) => (fade === 1 ? "cut" : fade ? `−${words.short(fade * 100)}%` : "full");

export class Panel {
  // `change` is called with the keys of an event, and `select` with { node } or {}.
  constructor(network, change, select) {
    this.network = network;
    this.change = change;
    this.rows = [];
    this.chosen = {};
    this.energy = new Chart(byId("energy-chart"));
    this.backlog = new Chart(byId("backlog-chart"));
    const [choice, shade] = [byId("choice"), byId("shade")];
    network.nodes.forEach(({ name }, node) => choice.add(new Option(name, node)));
    choice.addEventListener("change", () => select(choice.value ? { node: Number(choice.value) } : {}));
    byId("power").addEventListener("click", () => change({ node: this.node.name, power: this.node.switched_off ? "on" : "off" }));
    shade.addEventListener("input", () => write(byId("shade-value"), `${shade.value}%`));
    shade.addEventListener("change", () => change({ node: this.node.name, shade: shade.value / 100 }));
  }

  choose(chosen, state) {
    this.chosen = chosen;
    this.shade = null;
    const { links, nodes } = this.network, own = nodes[chosen.node];
    byId("choice").value = own ? chosen.node : "";
    byId("node").hidden = !own;
    byId("shading").hidden = this.energy.figure.hidden = Boolean(own?.mains);
    const ends = own ? [chosen.node] : links[chosen.link];
    const shown = [...links.keys()].filter((link) => ends?.every((end) => links[link].includes(end)));
    const leaves = (link) => links[link][0] === ends[0], carried = (link) => state?.links.packets[link] ?? 0;
    shown.sort((one, other) => leaves(other) - leaves(one) || carried(other) - carried(one));
    byId("links-part").hidden = !shown.length;
    byId("links").replaceChildren();
    this.rows = shown.map((link) => this.makeRow(link));
  }

  makeRow(link) {
    const ends = this.network.links[link].map((node) => this.network.nodes[node].name), name = ends.join(" → ");
    const item = html("li", byId("links"), { "data-link": link }), text = html("span", item, { class: "grow" });
    write(html("span", text, { title: name }), name);
    const row = {
      link,
      figures: html("span", text, { class: "quiet" }),
      strength: html("select", item, { class: "steers", "aria-label": `Strength of ${name}` }),
      button: html("button", item, { class: "steers" }),
    };
    for (const fade of FADES) row.strength.add(new Option(fadeLabel(fade), fade));
    row.strength.addEventListener("change", () => this.change({ link: ends, fade: Number(row.strength.value) }));
    row.button.addEventListener("click", () => this.change({ link: ends, fade: row.fade === 1 ? 0 : 1 }));
    return row;
  }

  show(state, history) {
    for (const row of this.rows) {
      const [traffic, packets, attempts, fade] = ["traffic", "packets", "attempts", "fade"].map((key) => state.links[key][row.link]);
      row.fade = fade;
      write(row.figures, `${words.short(Number(traffic.toPrecision(2)))}/slot` + (attempts ? ` · ${words.percent(packets / attempts)} arrived` : ""));
      write(row.button, fade === 1 ? "Restore" : "Cut");
      choose(row.strength, String(fade), fadeLabel(fade));
    }
    if (this.chosen.node !== undefined) this.showNode(state, history);
  }

  showNode(state, history) {
    const { network } = this, own = network.nodes[this.chosen.node];
    const node = (this.node = state.nodes[this.chosen.node]);
    write(byId("node-status"), words.condition(node, state));
    set(byId("node-status"), { "data-tone": node.status === "up" ? "good" : "bad" });
    const supply = own.mains ? "on mains" : `harvest ${words.power(node.harvest, network)}`;
    write(byId("node-harvest"), supply + (own.sleeps ? ` · has listened ${words.percent(node.listening)}` : ""));
    write(byId("power"), node.switched_off ? "Switch on" : "Switch off");
    if (node.shade !== this.shade) { // or the slider would jump from under a finger
      this.shade = node.shade;
      byId("shade").value = node.shade * 100;
      write(byId("shade-value"), words.percent(node.shade));
    }
    const level = (amount) => words.energy(amount, network);
    write(this.energy.value, level(node.energy) + (own.capacity ? ` · ${words.percent(node.energy / own.capacity)}` : ""));
    write(this.backlog.value, own.buffer ? `${words.count(node.backlog)} of ${words.count(own.buffer)}` : words.count(node.backlog));
    const known = history?.node === this.chosen.node;
    for (const chart of [this.energy, this.backlog]) set(chart.element, { visibility: known ? "visible" : "hidden" });
    if (!known) return;
    if (!own.mains) this.energy.show(history, history.energy, own.capacity, level);
    this.backlog.show(history, history.backlog, Math.max(...history.backlog, 5), words.short);
  }
}
