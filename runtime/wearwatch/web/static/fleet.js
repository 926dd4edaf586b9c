// The fleet, the most urgent asset first, beside its open alerts.

import { alertList, assetLink, mark } from "./alerts.js";
import { address, query } from "./api.js";
import { h, panel, table } from "./dom.js";
import { adviceWords, exact, intervalWords, label, lifeWords } from "./words.js";

const VIEWS = { all: "All", alerted: "With alerts", advised: "Work advised", doubtful: "Data in doubt" };
const HEADER = ["Asset", "Advice", "Life left", "90% interval", "Age", "Data", "Alerts"];

export const isInDoubt = (health) => ["stale", "out_of_range"].includes(health.status);

export function statusTag(health) {
  if (health.status === "ok") return h("span.quiet", {}, "OK");
  return h(isInDoubt(health) ? "span.tag.doubt" : "span.tag", {}, label(health.status));
}

export function viewLinks(counts, place) {
  return Object.entries(VIEWS).map(([view, name]) => h("a", {
    href: `#${query({ search: place.search, view: view !== "all" && view })}`,
    "aria-current": view === (place.view ?? "all") && "true",
  }, name, " ", h("b", {}, exact(counts[view]))));
}

function row({ health, alerts }) {
  const { asset, rul } = health;
  const { advice } = health, isCalm = advice.action === "keep_running" && !alerts.length;
  return h(isInDoubt(health) ? "tr.in-doubt" : "tr", { "data-key": asset },
    h("th", { scope: "row" }, assetLink(asset)),
    h(isCalm ? "td.value.quiet" : "td.value.strong", { title: advice.reason }, adviceWords(advice, alerts)),
    h("td.value.number", {}, rul ? lifeWords(rul) : "–"),
    h("td.value.number.quiet", {}, rul ? intervalWords(rul) : "–"),
    h("td.number.quiet", {}, exact(health.age) ?? "–"),
    h("td", {}, statusTag(health)),
    h("td", {}, alerts.map((alert) => h("span.chip", {}, mark(alert.severity, alert.state), label(alert.kind)))));
}

function pager({ total, page, pages, size }, place, key, what) {
  if (pages === 1) return null;
  const step = (name, to) => h("a.button", {
    "data-key": name,
    href: `#${query({ ...place, [key]: Math.min(Math.max(to, 1), pages) })}`,
    "aria-disabled": (to < 1 || to > pages || to === page) && "true",
  }, name);
  const span = `${exact((page - 1) * size + 1)}–${exact(Math.min(page * size, total))} of ${exact(total)}`;
  return h("nav.pager", { "aria-label": `Pages of ${what}` },
    h("span.quiet", {}, span), step("First", 1), step("Previous", page - 1), step("Next", page + 1));
}

export function fleetPage(fleet, alerts, place) {
  const nothing = fleet.views.all ? "No asset matches." : "No asset has reported yet.";
  return h("div.fleet", { "data-key": "fleet" },
    panel("alerts", [`Open alerts (${exact(alerts.total)})`, h("a", { href: address("history.csv") }, "History as CSV")],
      place.search && h("p.quiet", {}, "Only of the assets that match the search."),
      alertList(alerts.alerts, true),
      pager(alerts, place, "alerts", "alerts")),
    panel("assets", "Assets, the most urgent first",
      fleet.total ? table(HEADER, fleet.assets.map(row)) : h("p.quiet", {}, nothing),
      pager(fleet, place, "page", "assets")));
}
