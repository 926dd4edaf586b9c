// One asset: what to do and why, its remaining life over time, its models' sections, and its past.

import { alertList, datedMessage, mark } from "./alerts.js";
import { address } from "./api.js";
import { facts, h, panel, table } from "./dom.js";
import { isInDoubt, statusTag } from "./fleet.js";
import { anyValue, sectionPanels } from "./sections.js";
import { adviceWords, amount, exact, instant, intervalWords, label, lifeWords, spoken } from "./words.js";

const DOUBTS = {
  stale: "The data is stale. What stands below may no longer hold.",
  out_of_range: "The readings are unlike those that the model was trained on. Do not rely on its estimate.",
  warming_up: "The model has seen too little of this asset to be sure.",
};

function advicePanel({ advice }, alerts) {
  const moved = advice.moved ?? [];
  const movement = ({ sensor, deviations }) => [sensor, `${deviations > 0 ? "up" : "down"} by ${spoken(Math.abs(deviations))} σ`];
  return panel("advice", "Advice",
    h("p.headline", {}, adviceWords(advice, alerts)),
    h("p", {}, advice.reason),
    moved.length > 0 && [
      h("h3", {}, "Sensors that have moved most"),
      facts(moved.map(movement)),
      h("p.quiet", {}, "From this asset's own baseline. σ is the standard deviation of the sensor's noise."),
    ]);
}

function isFlatOnTop(trend) {
  const top = Math.max(...trend.map((point) => point.p95));
  return trend.filter((point) => point.p95 === top).length > 1;
}

function lifePanel({ asset, rul }, trend, width) {
  const last = trend.at(-1), canDraw = new Set(trend.map((point) => point.usage)).size > 1;
  if (!rul && !canDraw) return null;
  const points = [...trend].reverse();
  return panel("life", "Remaining life",
    rul ? [
      h("p.headline", {}, lifeWords(rul), h("span.quiet", {}, `90% interval: ${intervalWords(rul)}`)),
      (rul.capped || rul.p95_capped) && h("p.quiet", {}, "A + marks the model's ceiling, and means \"at least\"."),
      rul.endurance != null && h("p.quiet", {}, `The longest mission that could start now is ${amount(rul.endurance, rul.unit)}.`),
    ] : h("p.quiet", {}, "There is no estimate at present."),
    canDraw && [
      h("img.chart", {
        src: address("trend.svg", { asset, width, upto: `${last.number}-${last.usage}-${last.p50}` }),
        alt: "The median of remaining life and its 90% interval over usage. The figures follow as a table.",
      }),
      isFlatOnTop(trend) && h("p.quiet", {}, "Where the band is flat on top, it is at the model's ceiling and means \"at least\"."),
      h("details", {}, h("summary", {}, "As a table"),
        table(["Age", "5%", "Median", "95%"], points.map((own) => [exact(own.age), ...[own.p05, own.p50, own.p95].map(spoken)]))),
    ]);
}

// On a machine's page, a row of one of its components says whose it is.
const whose = (asset, shown) => asset !== shown && [h("bdi", {}, asset), ": "];

function eventRow({ at, event }, shown) {
  const { asset, type, age, ts, id, retained, restoration, ...details } = event;
  if (type === "pm") details.restoration = restoration ?? 1;
  return [instant(ts ?? at), exact(age) ?? "–", [whose(asset, shown), label(type)], anyValue(details)];
}

function changeWord(alert, changes) {
  if (alert.superseded) return "Superseded";
  const earlier = changes.find((own) => own.alert.id === alert.id && own.alert.revision === alert.revision - 1);
  return earlier?.alert.state === alert.state ? "Updated" : label(alert.state);
}

function changeRow({ at, alert }, shown, changes) {
  return [
    instant(at),
    h("span.chip", {}, mark(alert.severity, alert.state), whose(alert.asset, shown), label(alert.kind)),
    [changeWord(alert, changes), alert.by && [" by ", h("bdi", {}, alert.by)]],
    alert.note ?? (alert.state === "active" && datedMessage(alert)),
  ];
}

function pastPanel(key, title, header, rows) {
  return panel(key, title, rows.length ? table(header, rows.reverse()) : h("p.quiet", {}, "None so far."));
}

const back = (href) => h("a.button", { href }, "← Fleet");

export function assetPage({ health, alerts, trend, events, changes }, fleetHref, chartWidth) {
  const csv = h("a", { href: address("history.csv", { asset: health.asset }) }, "All as CSV");
  // With no model of remaining life, the anomaly's own panel says what is wrong with the readings.
  const doubt = !(health.anomaly && !health.rul && health.status === "out_of_range") && DOUBTS[health.status];
  const since = [health.age != null && `Age ${exact(health.age)}`, health.ts && `Last data ${instant(health.ts)}`];
  return h(isInDoubt(health) ? "div.asset.in-doubt" : "div.asset", { "data-key": `asset ${health.asset}` },
    h("div.title", {}, back(fleetHref), h("h1", {}, h("bdi", {}, health.asset)),
      health.status !== "ok" && statusTag(health), h("span.quiet", {}, since.filter(Boolean).join(" · "))),
    doubt && h("p.caution", {}, doubt),
    h("div.cards", { "data-key": "now" }, advicePanel(health, alerts), panel("alerts", "Open alerts", alertList(alerts, Boolean(health.components)))),
    lifePanel(health, trend, chartWidth),
    h("div.cards", { "data-key": "sections" }, sectionPanels(health)),
    h("div.cards", { "data-key": "past" },
      pastPanel("events", "Latest events", ["When", "Age", "Event", "Details"], events.map((own) => eventRow(own, health.asset))),
      pastPanel("changes", ["Latest alert changes", csv], ["When", "Alert", "Change", "Note or message"], changes.map((own) => changeRow(own, health.asset, changes)))));
}

export function missingPage(reason, fleetHref) {
  return h("div.title", { "data-key": "missing" }, back(fleetHref), h("p", {}, reason));
}
