// Numbers, times and codes, as they would be said. The rounding is that of the daemon's own sentences.

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0, roundingMode: "halfEven" });
const SMALL = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });
const FIGURE = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const EXACT = new Intl.NumberFormat("en", { maximumFractionDigits: 3 });
const INSTANT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" });
const DAY = 86400;
const SPOKEN_UNITS = [["year", 365.25 * DAY], ["day", DAY], ["hour", 3600], ["minute", 60], ["second", 1]];
const SECONDS = [...SPOKEN_UNITS, ["month", (365.25 / 12) * DAY], ["week", 7 * DAY]];

export const spoken = (value) => (Math.abs(value) >= 10 ? WHOLE : SMALL).format(value);
export const figure = (value) => (value == null ? null : (Math.abs(value) >= 1e4 ? WHOLE : FIGURE).format(value));
export const exact = (value) => (value == null ? null : EXACT.format(value));
export const percent = (share) => (share == null ? null : `${(share < 0.99 ? FIGURE : EXACT).format(100 * share)}%`);

// An estimate is never shown as certain.
export function chance(probability) {
  if (probability == null) return null;
  if (probability < 0.001) return "under 0.1%";
  return probability > 0.99 ? "over 99%" : `${spoken(100 * probability)}%`;
}

export function amount(value, unit, format = spoken) {
  if (value == null) return null;
  const number = format(value);
  if (!unit) return number;
  const isFixed = number === "1" || unit.length <= 2 || unit.endsWith("s") || ["min", "sec"].includes(unit);
  return `${number} ${unit}${isFixed ? "" : "s"}`;
}

// 0.065 years as 24 days. A unit of usage, or one spelt otherwise, stays as it is.
export function duration(value, unit) {
  const own = SECONDS.find(([name]) => name === unit.toLowerCase().replace(/s$/, ""));
  if (!value || !own) return amount(value, unit, figure);
  const seconds = value * own[1];
  const [name, length] = SPOKEN_UNITS.find(([, one]) => seconds >= 2 * one) ?? SPOKEN_UNITS.at(-1);
  return amount(seconds / length, name);
}

export function due(value, unit) {
  if (value == null) return null;
  return value > 0 ? `in ${value < 1 && unit ? duration(value, unit) : amount(value, unit)}` : "now";
}

export function instant(when) {
  if (when == null) return null;
  const date = new Date(typeof when === "number" ? 1000 * when : when);
  return Number.isNaN(date.getTime()) ? String(when) : INSTANT.format(date);
}

export function label(code) {
  const words = code.replaceAll("_", " ").replace(/^pm\b/, "PM");
  return words.charAt(0).toUpperCase() + words.slice(1);
}

// An alert may be about the repair crew, or have come a moment before the health that answers it.
export function adviceWords({ action, due_in, unit, basis }, alerts = []) {
  if (action === "keep_running" && alerts.length) return "Review alert";
  if (action === "repair" && basis === "repair_rate") return `Finish repair ${due(due_in, unit)}`;
  return action === "keep_running" || due_in == null ? label(action) : `${label(action)} ${due(due_in, unit)}`;
}

// The median, as in the daemon's sentences. At the model's ceiling, a plus says "at least".
export const lifeWords = (life) => amount(life.p50, life.unit, (value) => spoken(value) + (life.capped ? "+" : ""));

export function intervalWords(life) {
  const ends = new Set([life.p05, life.p95].map(spoken));
  return [...ends].join(" to ") + (life.capped || life.p95_capped ? "+" : "");
}
