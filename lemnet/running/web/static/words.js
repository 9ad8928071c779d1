// Numbers and states, as people read them.

const whole = new Intl.NumberFormat("en");
const brief = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const compact = new Intl.NumberFormat("en", { maximumSignificantDigits: 3, notation: "compact" });
const PREFIXES = [[1e3, "k"], [1, ""], [1e-3, "m"], [1e-6, "µ"], [1e-9, "n"]];

export const count = (number) => whole.format(number);
export const total = (number) => (number < 1e7 ? whole : compact).format(number);
export const short = (number) => (number < 1e5 ? brief : compact).format(number);
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

// Rounded down, so that 100% means all.
export const percent = (share, digits = 0) =>
  `${(Math.floor(share * 100 * 10 ** digits + 1e-6) / 10 ** digits).toFixed(digits)}%`;

function prefixed(amount, symbol) {
  const [size, prefix] = PREFIXES.find(([least]) => amount >= least) ?? [1, ""];
  return `${short(amount / size)} ${prefix}${symbol}`;
}

export const energy = (amount, network) => (network.joules ? prefixed(amount, "J") : short(amount));

export const power = (amount, network) =>
  network.joules && network.slot_seconds
    ? prefixed(amount / network.slot_seconds, "W")
    : `${energy(amount, network)} a slot`;

export function elapsed(seconds) {
  if (seconds < 120) return `${short(seconds)} s`;
  const minutes = Math.floor(seconds / 60), hours = Math.floor(minutes / 60);
  if (hours < 1) return `${minutes} min`;
  return hours < 24 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} d ${hours % 24} h`;
}

export function condition(node, state) {
  if (node.status === "up") return node.switched_off ? "off from next slot" : node.asleep ? "asleep" : "on";
  if (node.switched_off) return "switched off";
  if (state.status === "starting") return "starting";
  return { off: "browned out", down: "down", unreachable: "not answering" }[node.status];
}
