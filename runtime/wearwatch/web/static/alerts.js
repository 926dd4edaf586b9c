// Alerts, and the dialog that acknowledges, shelves and unshelves them.

import { failureWords, query, send } from "./api.js";
import { byId, h } from "./dom.js";
import { exact, instant, label } from "./words.js";

const DONE = { acknowledge: "Acknowledged", shelve: "Shelved", unshelve: "Unshelved" };

export const assetLink = (asset) => h("a.name", { href: `#${query({ asset })}` }, h("bdi", {}, asset));

// Severity shows in shape as well as in colour: a square is critical, and a triangle a warning.
export function mark(severity, state) {
  const name = `${label(severity)}, ${state}`;
  const attributes = { role: "img", "aria-label": name, title: name, "data-severity": severity, "data-state": state };
  return h("span.mark", attributes, severity === "critical" ? "!!" : "!");
}

function stateWords(alert) {
  if (alert.state === "active") return "Unacknowledged";
  const until = alert.shelved_until ? ` until ${instant(alert.shelved_until)}` : "";
  return `${label(alert.state)}${until}${alert.by ? ` by ${alert.by}` : ""}`;
}

// An alert's figures stand still, while those of the advice move on.
export function datedMessage({ evidence_age: age, message }) {
  return [h("span.quiet", {}, age == null ? "When raised: " : `At age ${exact(age)}: `), message];
}

function card(alert, withAsset) {
  const { id, asset, kind, severity, state, message } = alert;
  const button = (action) => h("button", {
    type: "button",
    "data-key": action,
    "data-action": action,
    "data-alert": JSON.stringify({ id, asset, kind, message }),
    "aria-label": `${label(action)}: ${label(kind)} on ${asset}`,
  }, label(action));
  return h("li.alert", { "data-key": id, "data-severity": severity, "data-state": state },
    h("h3", {}, mark(severity, state), label(kind), withAsset && assetLink(asset)),
    h("p", {}, datedMessage(alert)),
    alert.note && h("p.note", {}, "Note: ", h("bdi", {}, alert.note)),
    h("div.foot", {},
      h("p.quiet", {}, stateWords(alert), alert.raised_at && [h("br"), `Raised ${instant(alert.raised_at)}`]),
      h("div.buttons", {}, alert.actions.map(button))));
}

export function alertList(alerts, withAsset) {
  if (!alerts.length) return h("p.quiet", {}, "No open alerts.");
  return h("ul.alerts", {}, alerts.map((alert) => card(alert, withAsset)));
}

// Storage may be turned off, and the name is only a convenience.
function rememberedName(name) {
  try {
    if (name) localStorage.setItem("wearwatch.by", name);
    return localStorage.getItem("wearwatch.by") ?? "";
  } catch {
    return "";
  }
}

// The dialog names its alert and holds its id, so a list that moves under a finger cannot misdirect a command.
export function takeCommands(onDone) {
  const dialog = byId("command"), form = dialog.querySelector("form"), error = form.querySelector(".error");
  const { by, note, seconds } = form.elements, sendButton = byId("command-send");
  let chosen;

  document.addEventListener("click", (event) => {
    const button = event.target.closest("button[data-alert]");
    if (!button) return;
    chosen = { ...JSON.parse(button.dataset.alert), action: button.dataset.action };
    form.reset();
    by.value = rememberedName();
    error.textContent = "";
    byId("command-title").textContent = `${label(chosen.kind)} on ${chosen.asset}`;
    byId("command-message").textContent = chosen.message;
    byId("command-duration").hidden = chosen.action !== "shelve";
    sendButton.textContent = label(chosen.action);
    dialog.showModal();
    if (by.value && chosen.action !== "shelve") sendButton.focus();
  });
  byId("command-cancel").addEventListener("click", () => dialog.close());

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const sent = chosen, { id, asset, kind, action } = sent;
    if (sent.isUnderWay) return;
    sent.isUnderWay = true;
    rememberedName(by.value);
    const command = { action, alert: id, by: by.value, note: note.value };
    if (action === "shelve") command.seconds = Number(seconds.value);
    try {
      await send("POST", "commands", { asset }, command);
      if (chosen === sent) dialog.close();
      onDone(`${DONE[action]}: ${label(kind)} on ${asset}`);
    } catch (failure) {
      if (chosen === sent && dialog.open) error.textContent = failureWords(failure);
      else onDone(`${label(kind)} on ${asset}: ${failureWords(failure)}`);
    }
    sent.isUnderWay = false;
  });
}
