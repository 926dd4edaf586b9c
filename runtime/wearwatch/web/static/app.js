// Asks once a second for what is on screen. The address after # says what that is, so it can be bookmarked.

import { takeCommands } from "./alerts.js";
import { Refusal, failureWords, query, read, send } from "./api.js";
import { assetPage, missingPage } from "./asset.js";
import { byId, show } from "./dom.js";
import { fleetPage, viewLinks } from "./fleet.js";
import { showStanding } from "./standing.js";

const REFRESH_MS = 1000, HIDDEN_REFRESH_MS = 10000, TYPING_MS = 150, DONE_MS = 6000;
const ALERTS_PER_PAGE = 4;
const PANEL_PADDING = 34;

const content = byId("content"), search = byId("search"), signIn = byId("sign-in");
let timer, doneTimer, latest = 0, fleetHref = "#";

const currentPlace = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

async function pageAt(place) {
  try {
    if (place.asset) {
      const asset = await read("asset", { asset: place.asset });
      return { page: assetPage(asset, fleetHref, content.clientWidth - PANEL_PADDING) };
    }
    const [fleet, alerts] = await Promise.all([
      read("fleet", { search: place.search, view: place.view, page: place.page }),
      read("alerts", { search: place.search, page: place.alerts, size: ALERTS_PER_PAGE }),
    ]);
    fleetHref = `#${query(place)}`;
    return { page: fleetPage(fleet, alerts, place), views: viewLinks(fleet.views, place) };
  } catch (error) {
    if (error instanceof Refusal && [400, 404].includes(error.status)) return { page: missingPage(error.message, fleetHref) };
    throw error;
  }
}

async function refresh() {
  clearTimeout(timer);
  const turn = ++latest;
  try {
    const [daemon, { page, views }] = await Promise.all([read("daemon"), pageAt(currentPlace())]);
    if (turn !== latest) return;
    signIn.hidden = true;
    byId("tools").hidden = !views;
    show(byId("views"), views);
    show(content, page);
    showStanding(daemon.condition, daemon);
  } catch (error) {
    if (turn !== latest) return;
    if (error.status === 401) return askForToken();
    showStanding("lost");
    console.warn(error);
  }
  timer = setTimeout(refresh, document.hidden ? HIDDEN_REFRESH_MS : REFRESH_MS);
}

function refreshSoon() {
  clearTimeout(timer);
  timer = setTimeout(refresh, TYPING_MS);
  latest++;
}

function askForToken() {
  byId("command").close();
  show(content);
  showStanding("signed_out");
  byId("tools").hidden = true;
  signIn.hidden = false;
  signIn.elements.token.focus();
}

signIn.addEventListener("submit", async (event) => {
  event.preventDefault();
  const error = signIn.querySelector(".error");
  try {
    await send("POST", "session", {}, { token: signIn.elements.token.value });
    signIn.reset();
    error.textContent = "";
    refresh();
  } catch (failure) {
    error.textContent = failureWords(failure);
  }
});

byId("sign-out").addEventListener("click", () => send("DELETE", "session", {}, {}).finally(refresh));

search.addEventListener("input", () => {
  history.replaceState(null, "", `#${query({ search: search.value, view: currentPlace().view })}`);
  refreshSoon();
});

addEventListener("hashchange", async (event) => {
  const place = currentPlace(), before = new URLSearchParams(new URL(event.oldURL).hash.slice(1));
  if (!place.asset) search.value = place.search ?? "";
  await refresh();
  if (place.asset !== (before.get("asset") ?? undefined)) scrollTo(0, 0);
});
document.addEventListener("visibilitychange", refresh);

takeCommands((words) => {
  byId("done").textContent = words;
  clearTimeout(doneTimer);
  doneTimer = setTimeout(() => show(byId("done")), DONE_MS);
  refresh();
});

search.value = currentPlace().search ?? "";
refresh();
