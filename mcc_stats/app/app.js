// The server holds all the work. This script posts each change, and draws only the ticks itself.
"use strict";

const one = (selector, within = document) => within.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const GONE = "The app does not answer. If it has stopped, start it again with mcc-stats app.";

function tell(message) {
  one("#answers")?.close();
  one("#job").close();
  one("#message").textContent = message;
}

async function ask(address, options) {
  const response = await fetch(address, options).catch(() => Promise.reject(new Error(GONE)));
  const isJson = response.headers.get("content-type")?.includes("json");
  const answer = isJson ? await response.json() : await response.text();
  if (!response.ok) throw new Error(answer.error ?? answer);
  return answer;
}

// Changes reach the server in the order in which they were made, and a run after them all.
let lastPost = Promise.resolve();
function post(address, body = {}) {
  const isFile = body instanceof File;
  const headers = { edition: document.body.dataset.edition };
  const options = { method: "POST", headers, body: isFile ? body : JSON.stringify(body) };
  const answer = lastPost.then(() => ask(address, options));
  lastPost = answer.catch(() => {});
  tell("");
  return answer;
}

function showJob({ title, stage, share, seconds }) {
  one("#job-title").textContent = title;
  if (one("#job-stage").textContent !== (stage ?? "")) one("#job-stage").textContent = stage ?? "";
  const twoDigits = String(seconds % 60).padStart(2, "0");
  one("#job-time").textContent = `${Math.floor(seconds / 60)}:${twoDigits}`;
  if (share == null) one("#job progress").removeAttribute("value");
  else one("#job progress").value = share;
  if (!one("#job").open) one("#job").showModal();
}

async function followJob() {
  let job;
  while ((job = await ask("/job")).busy) showJob(job);
  one("#job").close();
  if (!job.go.includes("/files/")) return go(job.go);
  Object.assign(document.createElement("a"), { href: job.go, download: "" }).click();
}

const go = (address) => (address ? location.assign(address) : location.reload());

async function act(address, body, then) {
  const { classList } = document.body;
  if (classList.contains("waiting")) return; // The second half of a double click.
  classList.add("waiting");
  try {
    const { busy } = await post(address, body);
    await (busy ? followJob() : go(then));
  } finally {
    classList.remove("waiting");
  }
}

async function upload(address, file) {
  const most = Number(one("[data-most-bytes]").dataset.mostBytes);
  if (file.size > most) {
    const way = "Name it when you start the app, as in: mcc-stats app FILE";
    throw new Error(`${file.name} is larger than ${most / 1e9} GB. ${way}`);
  }
  await act(`${address}?name=${encodeURIComponent(file.name)}`, file);
}

function on(type, selector, handle) {
  document.addEventListener(type, (event) => {
    const target = event.target.closest?.(selector);
    if (target) handle(target, event);
  });
}

addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  tell(event.reason.message);
});
on("click", "button[data-post]", ({ dataset }) =>
  act(dataset.post, JSON.parse(dataset.body ?? "{}"), dataset.then),
);
on("submit", "form[data-post]", (form, event) => {
  event.preventDefault();
  const read = (field) => (field.type === "number" && field.value ? +field.value : field.value);
  const fields = all("[name]", form).map((field) => [field.name, read(field)]);
  act(form.dataset.post, Object.fromEntries(fields));
});
on("change", "[data-upload]", (input) => {
  if (input.files.length) upload(input.dataset.upload, input.files[0]);
  input.value = "";
});
on("click", "#cancel", () => ask("/cancel", { method: "POST" }));
one("#job").addEventListener("cancel", (event) => event.preventDefault());

// A file dropped beside the box would otherwise replace the page.
for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    one("#drop")?.classList.toggle("over", type === "dragover");
    if (type === "drop" && one("#drop")) upload("/file", event.dataTransfer.files[0]);
  });
}

// Choosing the questions

const columns = all(".row[data-place]");
const columnsOf = (row) => (row.dataset.place ? [row] : all("[data-place]", row.parentNode));
const matching = (rows) => rows.filter((row) => !row.hidden);
// Identifiers and free text are ticked only one by one.
const usable = (rows) => rows.filter((row) => !("unlisted" in row.dataset));

function drawRoles() {
  for (const row of all("#columns .row:not(.heading)")) {
    const members = columnsOf(row);
    for (const box of all("input", row)) {
      const ticked = members.filter((member) => member.dataset.role === box.value).length;
      box.checked = ticked === members.length;
      box.indeterminate = ticked > 0 && !box.checked;
    }
  }
  const having = (role) => columns.filter((row) => row.dataset.role === role);
  for (const role of ["cluster", "profile"]) one(`#count-${role}`).textContent = having(role).length;
  const batteries = all(".battery:has([data-role=cluster])").length;
  one("#many b").textContent = batteries;
  one("#many").hidden = batteries < Number(one("#many").dataset.least);
  for (const badge of all(".badge:not(:empty)")) badge.textContent = "";
  for (const select of all("[data-design]")) {
    const [holder] = having(select.dataset.design);
    select.value = holder?.dataset.place ?? "";
    if (holder) one(".badge", holder).textContent = select.parentNode.firstChild.textContent;
  }
}

function giveRole(rows, role) {
  for (const row of rows) row.dataset.role = role;
  drawRoles();
  post("/role", { places: rows.map((row) => Number(row.dataset.place)), role });
}

function tick(rows, role, isOn) {
  if (isOn) giveRole(rows, role);
  else giveRole(rows.filter((row) => row.dataset.role === role), "ignore");
}

let lastTicked = [];
on("click", "#columns .tick input", (box, event) => {
  const ticked = matching(columnsOf(box.closest(".row")));
  const ends = [...ticked, ...lastTicked].map((row) => Number(row.dataset.place));
  const range = usable(matching(columns.slice(Math.min(...ends), Math.max(...ends) + 1)));
  // Under a search a battery's box stands for the questions shown, so their state decides.
  const isOn = ticked.some((row) => row.dataset.role !== box.value);
  tick(event.shiftKey ? [...new Set([...ticked, ...range])] : ticked, box.value, isOn);
  lastTicked = ticked;
});
on("click", "[data-all]", ({ dataset }) => tick(usable(matching(columns)), dataset.all, true));
on("click", "[data-none]", ({ dataset }) => tick(matching(columns), dataset.none, false));
on("change", "[data-design]", ({ dataset, value }) => {
  // The arrow keys choose each column that they pass, and it must get its own role back.
  const holder = columns.find((row) => row.dataset.role === dataset.design);
  if (holder) giveRole([holder], holder.dataset.former ?? "ignore");
  if (!value) return;
  columns[value].dataset.former = columns[value].dataset.role;
  giveRole([columns[value]], dataset.design);
});

function unfold(battery, isOpen) {
  one("[aria-expanded]", battery).setAttribute("aria-expanded", isOpen);
  one(".members", battery).hidden = !isOpen;
}
on("click", ".battery [aria-expanded]", (button) =>
  unfold(button.closest(".battery"), button.getAttribute("aria-expanded") === "false"),
);

function search() {
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const words = plain(one("#search").value).split(/\s+/).filter(Boolean);
  for (const row of columns) {
    const text = plain(row.dataset.words);
    row.hidden = !words.every((word) => text.includes(word));
  }
  for (const battery of all(".battery")) {
    battery.hidden = !matching(all("[data-place]", battery)).length;
    unfold(battery, words.length > 0);
  }
  one("#no-match").hidden = matching(columns).length > 0;
}
on("input", "#search", search);

// Mending a column's answers

on("click", "[data-answers]", async ({ dataset }) => {
  await lastPost;
  // The server has escaped the users' text, and the page's policy runs no inline script.
  one("#answers").innerHTML = await ask(`/answers/${dataset.answers}`);
  one("#answers").showModal();
});
on("click", "[data-close]", () => one("#answers").close());
on("click", "[data-move]", (button) => {
  const row = button.closest("tr");
  const steps = all("#answers tbody tr").filter((each) => one("select", each).value === "answer");
  if (button.dataset.move === "reverse") for (const step of steps) step.parentNode.prepend(step);
  else if (button.dataset.move === "up") row.previousElementSibling?.before(row);
  else row.nextElementSibling?.after(row);
  button.form.elements.type.value = "ordered";
  button.form.dataset.mended = true;
  button.focus();
});
on("change", "#answers tbody select", (select) => {
  const label = one("input", select.closest("tr")).defaultValue;
  if (select.value !== "answer" && Number.isNaN(Number(label))) one("#everywhere").hidden = false;
});
on("input", "#answers :is(select, input):not([name=label])", ({ form }) => {
  form.dataset.mended = true;
});
on("submit", "#answers form", (form, event) => {
  event.preventDefault();
  const typed = (input) => (input.value === input.defaultValue ? null : input.value);
  const rows = all("tbody tr", form).map((row) => ({
    at: Number(row.dataset.at),
    label: typed(one("input", row)),
    kind: one("select", row).value,
  }));
  const { label, type, scope, everywhere } = form.elements;
  const mend = { label: typed(label), type: type.value, scope: scope.value, rows };
  // Giving a question its words must not reorder the others.
  if (mend.label !== null && !form.dataset.mended) mend.scope = "one";
  act(`/answers/${form.dataset.place}`, { ...mend, everywhere: everywhere.checked });
});

// What only the page knows is put back after a reload: the search, what is unfolded, names that
// are half typed, the scroll and the keyboard's place.

const here = `${location.pathname} ${document.body.dataset.edition}`;
const draftKey = (input) => `${input.dataset.draft}/${input.name}`;
on("input", "[data-draft]", (input) => sessionStorage.setItem(draftKey(input), input.value));
for (const input of all("[data-draft]")) {
  input.value = sessionStorage.getItem(draftKey(input)) ?? input.value;
}

let lastFocus = "";
on("focusin", "main [id]:is(button, input)", ({ id }) => (lastFocus = id));
addEventListener("pagehide", () => {
  const unfolded = all(".battery:has([aria-expanded=true]), details[open]").map(({ id }) => id);
  const state = { unfolded, query: one("#search")?.value, focus: lastFocus, top: scrollY };
  sessionStorage.setItem(here, JSON.stringify(state));
});
// A page that the Back button brings out of the browser's memory shows choices that are stale.
addEventListener("pageshow", (event) => event.persisted && location.reload());

const before = JSON.parse(sessionStorage.getItem(here) ?? "{}");
if (columns.length) {
  for (const select of all("[data-design]")) {
    select.append(...columns.map(({ dataset }) => new Option(dataset.name, dataset.place)));
  }
  drawRoles();
  one("#search").value = before.query ?? "";
  search();
  one("#design").open = all("#design select").some((select) => select.value);
}
for (const part of (before.unfolded ?? []).map((id) => document.getElementById(id))) {
  if (part?.matches("details")) part.open = true;
  else if (part) unfold(part, true);
}
document.getElementById(before.focus)?.focus({ preventScroll: true });
scrollTo(0, before.top ?? 0);
if ("busy" in document.body.dataset) followJob();
