// How far the page can be trusted: the banner, the header and the footer.

import { mark } from "./alerts.js";
import { byId, h, show } from "./dom.js";
import { amount, exact, instant } from "./words.js";

const STATES = {
  live: "Live",
  starting: "Starting",
  no_broker: "Broker lost",
  hung: "Daemon not responding",
  lost: "No connection",
  signed_out: "Signed out",
};
let lastLive = null;

function trouble(condition, daemon) {
  const frozen = `What you see is out of date${lastLive ? `: it was last live on ${instant(lastLive)}` : ""}.`;
  switch (condition) {
    case "starting":
      return ["The daemon is starting.", "The fleet may not be complete or current yet."];
    case "no_broker":
      return ["The daemon has no link to the broker.", `${frozen} ${daemon.broker}: ${daemon.complaint}`];
    case "hung":
      return ["The daemon is not responding.", `${frozen} No new alerts are being raised.`];
    case "lost":
      return ["This page cannot reach the daemon.", `${frozen} It keeps trying.`];
    default:
      return null;
  }
}

function about({ status, broker }) {
  const { id, version, models, counters, last_reject: reject } = status;
  const rejected = Object.entries(counters.rejected).filter(([cause]) => cause !== "repeated");
  const count = rejected.reduce((sum, [, own]) => sum + own, 0);
  return [
    h("p", {}, `Daemon ${id}, version ${version}, on ${broker} · ${amount(counters.messages, "message")}, ${exact(count)} rejected`),
    h("p", {}, `Models: ${models.map((model) => model.name).join(", ")}`),
    reject && h("p", {}, `Last reject, ${instant(reject.at)}, on ${reject.topic}: ${reject.message}`),
  ];
}

// Without `daemon`, the counts and the footer stay as they last were.
export function showStanding(condition, daemon) {
  if (condition === "live") lastLive = Date.now() / 1000;
  const words = trouble(condition, daemon), refused = daemon?.status?.last_reload?.error;
  const barred = daemon?.status?.refused_topic;
  document.body.dataset.condition = condition;
  document.body.classList.toggle("outdated", Boolean(words));
  byId("link").textContent = STATES[condition];
  show(byId("banner"),
    words && h("p.trouble", {}, h("b", {}, words[0]), " ", words[1]),
    barred && h("p.trouble", {}, h("b", {}, "The broker refuses alerts, so other systems do not get them."),
      ` They show here and are kept. The broker must take ${barred}.`),
    ...(daemon?.status?.broker_problems ?? []).map(({ message }) =>
      h("p.notice", {}, h("b", {}, "There is a problem with the broker."), " ", message)),
    refused && h("p.notice", {}, h("b", {}, "The last reload was refused, so the earlier settings still serve."), " ", refused));
  if (condition === "signed_out") {
    for (const id of ["tally", "about"]) show(byId(id));
    byId("sign-out").hidden = true;
  }
  const active = daemon ? Object.entries(daemon.active).filter(([, count]) => count).reverse() : [];
  const waiting = active.reduce((sum, [, count]) => sum + count, 0);
  document.title = `${words ? `${STATES[condition]} · ` : ""}${waiting ? `(${waiting}) ` : ""}wearwatch`;
  if (!daemon) return;
  byId("sign-out").hidden = !daemon.has_token;
  show(byId("tally"),
    active.map(([severity, count]) => h("span.chip", {}, mark(severity, "active"), `${exact(count)} ${severity}`)),
    h("span.quiet", {}, waiting ? "to acknowledge" : !words && "Nothing to acknowledge"));
  show(byId("about"), daemon.status && about(daemon));
}
