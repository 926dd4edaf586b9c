// The sections of a health message. One that is not listed here is shown field by field.

import { query } from "./api.js";
import { facts, h, panel, table } from "./dom.js";
import { adviceWords, amount, chance, due, duration, figure, instant, intervalWords, label, lifeWords, percent, spoken } from "./words.js";

const NOT_SECTIONS = ["schema", "asset", "ts", "age", "status", "rul", "advice"];
const RISKS = {
  allowance_spent: "The allowed downtime is spent",
  overrun: "A repair has overrun",
  slow_repairs: "Repairs are too slow",
  recovering: "Recovering from earlier downtime",
};

const cautions = (lines) => lines.map((line) => h("p.caution", {}, line));
const meanTime = (rate, unit) => (rate ? duration(1 / rate, unit) : null);
const share = (value) => `${spoken(100 * value)}%`;

function mission(own, health) {
  const unit = health.rul?.unit, risk = chance(own.failure_probability);
  return [
    facts([
      ["Name", own.mission],
      ["Still to go", amount(own.remaining, unit)],
      ["With its margins", own.needed > own.remaining && amount(own.needed, unit)],
      ["Risk of failing on it", risk ? `${risk}${own.beyond_cap ? ", as far as the model sees" : ""}` : "Not known yet"],
    ]),
    own.beyond_cap && cautions(["The mission outlasts the model's ceiling, so the real risk may be higher."]),
  ];
}

const BASELINES = {
  trained: "This asset's own, from training",
  shared: "That of the training data",
  own: "Learned from this asset's first samples",
  own_apart: "Learned from this asset's first samples",
  drifted: "Moved along with a long, slow drift in several sensors",
};

function anomaly(own) {
  if (own.score == null) return h("p.quiet", {}, own.status === "stopped" ? "The machine is stopped." : "No sample has come yet.");
  const verdict = own.active ? "Over the limit" : own.status === "warming_up" ? "Too few samples to tell" : "Under the limit";
  return [
    h("p.headline", {}, verdict),
    facts([
      ["Score", `${figure(own.score)}, against a limit of ${figure(own.limit)}`],
      ["Most of all in", own.sensors.join(", ")],
      ["Baseline", own.status !== "warming_up" && BASELINES[own.baseline]],
    ]),
    own.baseline === "own_apart" && cautions(["Its first samples were unlike the training data. A fault that it had from the start would not show."]),
    own.status === "out_of_range" && cautions(["Some sensors cannot be used, and are not watched."]),
  ];
}

const PARTS = { inner: "inner race", outer: "outer race", ball: "rolling element" };

function waveforms({ finding, flaws }) {
  return [
    finding ? h("p.headline", {}, `Bearing damage: ${Object.hasOwn(PARTS, finding.name) ? PARTS[finding.name] : finding.name}`) : h("p.quiet", {}, "No damaged part has been named."),
    finding && facts([
      ["Channel", finding.channel],
      ["Line in the envelope spectrum", `${figure(finding.hz)} Hz, ${figure(finding.times_floor)} times the noise floor`],
      ["Last seen", finding.snapshots_ago ? amount(finding.snapshots_ago, "snapshot") + " ago" : "In the latest snapshot"],
    ]),
    cautions(Object.entries(flaws).map(([channel, flaw]) => `The waveform ${channel} has a flaw: ${flaw.replaceAll("_", " ")}.`)),
  ];
}

function components(own) {
  const row = ([name, part]) => [
    h("a", { href: `#${query({ asset: part.asset })}` }, h("bdi", {}, name)),
    adviceWords(part.advice), part.rul ? lifeWords(part.rul) : "–", figure(part.age) ?? "–", label(part.status),
  ];
  return table(["Component", "Advice", "Life left", "Age", "Data"], Object.entries(own).map(row));
}

function pm(own, health) {
  return [
    own.reason !== health.advice.reason && h("p", {}, own.reason),
    facts([
      ["Next PM", due(own.due_in, own.unit) ?? "None is due by age alone"],
      ["Or after", own.failures_until_due > 0 && amount(own.failures_until_due, "more failure")],
      ["Depth", own.depth != null && (own.depth < 1 ? `${share(own.depth)} of a full PM` : "Full")],
      ["Effective age", amount(own.effective_age, own.unit, figure)],
      ["Failures since the last PM", own.failures_since_pm],
      ["Chance that PM pays", chance(own.chance_pm_pays)],
    ]),
    cautions(own.doubts),
  ];
}

function inspection(own) {
  const wear = Object.entries(own.wear), after = own.after_replacement;
  const verdict = (part) => (own.failed.includes(part) ? "Failed" : own.replace.includes(part) ? "Replace" : "Keep");
  return [
    facts([
      ["Next inspection", due(own.due_in, own.unit)],
      ["Due on", instant(own.due_at)],
      ["Interval", own.interval > 0 ? amount(own.interval, own.unit) : "None pays: replace now"],
      ["Risk of failure in it", own.interval > 0 && chance(own.failure_probability)],
      [`Cost per ${own.unit}`, figure(own.cost_rate)],
      ["Replace", own.replace.join(", ")],
      ["Interval after replacing", after && amount(after.interval, own.unit)],
      ["Pace against the usual", Object.entries(own.pace ?? {}).map(([part, pace]) => `${part} ${figure(pace)}`).join(", ")],
    ]),
    wear.length > 0 && table(["Part", "Wear", "Verdict"], wear.map(([part, value]) => [part, figure(value), verdict(part)])),
    cautions(own.cautions),
  ];
}

function repairRate(own) {
  const time = (value) => duration(value, own.unit), parts = Object.entries(own.components);
  return [
    facts([
      ["At risk", own.risk && (RISKS[own.risk] ?? label(own.risk))],
      ["Worst component", own.component],
      ["Availability", `${percent(own.availability) ?? "Not known yet"}, against a target of ${percent(own.target)}`],
      ["Down for", time(own.down_for)],
      ["Mean repair time", own.mean_repair_time != null && `${time(own.mean_repair_time)} over ${amount(own.repairs, "repair")}`],
      ["Longest mean allowed", meanTime(own.required_repair_rate, own.unit)],
      ["Planned mean", meanTime(own.planned_repair_rate, own.unit)],
      ["Downtime", `${time(own.downtime)} of ${time(own.allowance)} allowed`],
      ["Watched", `${time(own.watched)} of a period of ${time(own.period)}`],
    ]),
    parts.length > 0 && table(["Component", "Availability"], parts.map(([part, value]) => [part, percent(value) ?? "–"])),
  ];
}

function repair(own) {
  const { recovery, life_after: after } = own;
  const options = ["repair", "replace"].filter((name) => own[name]).map((name) => [
    label(name), amount(own[name].life_gained, after?.unit), figure(own[name].cost) ?? "–", figure(own[name].cost_per_life) ?? "–",
    figure(own[name].extra_cost) ?? "–",
  ]);
  return [
    facts([
      ["Choice now", own.choice && label(own.choice)],
      ["Better buy when due", own.when_due && label(own.when_due)],
      ["Not counted as a repair", own.not_counted?.join(", ") || null],
      ["A repair gives back", `${share(recovery.mean)} of the life used (90%: ${share(recovery.p05)} to ${share(recovery.p95)})`],
      ["Life after a repair", after && `${lifeWords(after)} (90%: ${intervalWords(after)})`],
      ["It pays at a cost under", figure(own.break_even_cost)],
      ["Repairs in this life", own.repairs],
    ]),
    options.length > 0 && table(["Option", "Life gained", "Cost", `Cost per ${after?.unit ?? "unit"}`, "Extra cost if done now"], options),
  ];
}

// The keys of `wear` and `costs` are the user's own names, so they stay as they were spelt.
export function anyValue(value, name = label) {
  if (value == null) return null;
  if (Array.isArray(value)) return value.length ? value.map((item) => h("div", {}, anyValue(item))) : null;
  if (typeof value === "object") {
    const pair = ([key, inner]) => [name(key), anyValue(inner, ["wear", "costs"].includes(key) ? String : label)];
    return facts(Object.entries(value).map(pair));
  }
  if (typeof value === "boolean") return value ? "Yes" : "No";
  return typeof value === "number" ? figure(value) : value;
}

const KNOWN = new Map([
  ["mission", ["Mission", mission]],
  ["components", ["Components", components]],
  ["anomaly", ["Anomaly", anomaly]],
  ["waveforms", ["Waveforms", waveforms]],
  ["pm", ["Preventive maintenance", pm]],
  ["inspection", ["Inspection", inspection]],
  ["repair_rate", ["Repair rate", repairRate]],
  ["repair", ["Repair outlook", repair]],
]);

export function sectionPanels(health) {
  return Object.entries(health)
    .filter(([key, section]) => section != null && !NOT_SECTIONS.includes(key))
    .map(([key, section]) => {
      const [title, present] = KNOWN.get(key) ?? [label(key), (own) => anyValue(own)];
      return panel(`section-${key}`, title, present(section, health));
    });
}
