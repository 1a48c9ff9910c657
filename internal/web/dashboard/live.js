// Keeps the page current. The server renders and escapes everything; this only swaps the parts that have changed.
"use strict";

const pause = 1500, patience = 15000; // milliseconds
const byId = id => document.getElementById(id);
const parts = page => [...page.querySelectorAll("[data-live]")];
const shown = new Map(parts(document).map(part => [part.id, part.outerHTML]));
let pageText = "", heard = new Date();
let chosenCase = "", meshInView = false, meshWanted = "";

async function load(address) {
  const response = await fetch(address, {signal: AbortSignal.timeout(patience)});
  if (!response.ok) throw new Error(await response.text());
  return response.text();
}

const parse = text => new DOMParser().parseFromString(text, "text/html");

// replace keeps what the reader has unfolded and scrolled to.
function replace(old, part) {
  const open = new Set([...old.querySelectorAll("details[open]")].map(details => details.dataset.key));
  const offsets = [...old.querySelectorAll(".scroll")].map(box => box.scrollLeft);
  old.replaceWith(part);
  for (const details of part.querySelectorAll("details")) details.open = open.has(details.dataset.key);
  part.querySelectorAll(".scroll").forEach((box, i) => { box.scrollLeft = offsets[i] ?? 0; });
}

async function refreshPage() {
  const text = await load("./");
  if (text === pageText) return;
  pageText = text;
  const page = parse(text);
  document.title = page.title;
  for (const part of parts(page)) {
    const old = byId(part.id);
    if (!old) return location.reload(); // the service has been upgraded
    if (part.id === "cases" && document.activeElement === byId("case")) continue; // the list is in use
    if (shown.get(part.id) === part.outerHTML) continue;
    shown.set(part.id, part.outerHTML);
    replace(old, part);
  }
}

async function refreshMesh() {
  const key = byId("campaign").dataset.mesh, wanted = key + chosenCase;
  if (!key || !meshInView || wanted === meshWanted) return;
  meshWanted = wanted;
  try {
    const text = await load("dashboard/mesh?case=" + encodeURIComponent(chosenCase));
    if (wanted === meshWanted) byId("mesh").replaceChildren(...parse(text).body.childNodes);
  } catch (error) {
    meshWanted = "";
    byId("mesh").textContent = "The mesh could not be loaded: " + error.message;
  }
}

async function poll() {
  if (!document.hidden) {
    const answered = await refreshPage().then(() => true, () => false);
    if (answered) heard = new Date();
    document.body.classList.toggle("stale", !answered);
    byId("lost").textContent = answered ? "" : `The service does not answer. These figures date from ${heard.toLocaleTimeString()}.`;
    if (answered) refreshMesh();
  }
  setTimeout(poll, pause);
}

function choose(event) {
  event.preventDefault();
  chosenCase = byId("case").value.trim();
  if (event.type === "submit") meshWanted = "";
  refreshMesh();
}

byId("choose").addEventListener("submit", choose);
byId("case").addEventListener("change", choose);
new IntersectionObserver(entries => {
  meshInView = entries.at(-1).isIntersecting;
  refreshMesh();
}, {rootMargin: "600px"}).observe(byId("mesh"));
setTimeout(poll, pause);
