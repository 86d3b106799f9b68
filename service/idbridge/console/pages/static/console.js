// Every page works without this. It adds local times, refreshing in place, and ticking all letters.
"use strict";

const PATIENCE = 10000;
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const main = document.getElementById("main");

const minute = { day: "numeric", month: "short", year: "numeric", hour: "2-digit", minute: "2-digit", timeZoneName: "short" };
const formats = {
  minute: new Intl.DateTimeFormat("en-GB", minute),
  second: new Intl.DateTimeFormat("en-GB", { ...minute, second: "2-digit" }),
};

function showLocalTimes(within) {
  for (const time of all("time", within)) {
    time.textContent = formats[time.dataset.precision].format(new Date(time.dateTime));
  }
}

// Changes only what differs, so that focus, typing, a selection and an open table outlast a refresh.
function update(old, fresh) {
  if (old.nodeName === "DETAILS" && fresh.nodeName === "DETAILS") fresh.open = old.open;
  if (old.isEqualNode(fresh)) return;
  if (!old.cloneNode().isEqualNode(fresh.cloneNode())) return old.replaceWith(fresh);
  updateChildren(old, fresh);
}

function updateChildren(old, fresh) {
  const [olds, freshes] = [[...old.childNodes], [...fresh.childNodes]];
  freshes.forEach((child, index) => (index < olds.length ? update(olds[index], child) : old.append(child)));
  olds.slice(freshes.length).forEach((child) => child.remove());
}

const headline = () => main.querySelector("[data-announce]")?.textContent;

async function refresh() {
  let isCurrent = false;
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE) });
    // The session has ended, and only a whole page can go to the identity provider.
    if (response.status === 401) location.reload();
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const fresh = page.querySelector("main[data-refresh]");
    if (fresh) {
      const before = headline();
      showLocalTimes(page);
      main.dataset.refresh = fresh.dataset.refresh;
      updateChildren(main, fresh);
      update(document.getElementById("pages"), page.getElementById("pages"));
      if (headline() !== before) document.getElementById("announcement").textContent = headline() ?? "";
      showTicks();
      isCurrent = true;
    }
  } catch {
    // The banner says so, and the next try may succeed.
  }
  document.getElementById("offline").hidden = isCurrent;
  refreshLater();
}

function refreshLater() {
  const seconds = Number(main.dataset.refresh);
  if (seconds) setTimeout(refresh, seconds * 1000);
}

function showTicks() {
  const every = document.querySelector("[data-tick-all]");
  if (!every) return;
  const boxes = all("input[name=id]", every.form);
  const ticked = boxes.filter((box) => box.checked).length;
  every.hidden = false;
  every.checked = ticked === boxes.length;
  every.indeterminate = ticked > 0 && !every.checked;
  document.querySelector("[data-ticked]").textContent = ticked ? `${ticked} ticked` : "";
  for (const button of all("[data-needs-ticks]")) button.disabled = !ticked;
}

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-tick-all]")) {
    for (const box of all("input[name=id]", target.form)) box.checked = target.checked;
  }
  showTicks();
});

document.addEventListener("keydown", (event) => {
  const search = document.getElementById("q");
  if (event.key === "/" && search && !event.target.matches("input, select")) {
    event.preventDefault();
    search.focus();
  }
});

// Otherwise another tab's refresh would sign the person in again.
const signOut = new BroadcastChannel("sign-out");
signOut.onmessage = () => location.replace("/signed-out");
document.querySelector("form[action='/sign-out']")?.addEventListener("submit", () => signOut.postMessage(""));

window.addEventListener("pageshow", showTicks);
showLocalTimes(document);
refreshLater();
