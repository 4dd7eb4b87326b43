// Draws the charts, saves figures, and moves between the viewer's pages without loading Plotly again.
"use strict";

const CONFIG = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };
const HEADROOM = 1.15;
const LEAST_DRAG = 8; // pixels; Plotly takes a shorter one for a click
const LONGEST_FILE_NAME = 100;
const RETRY_MS = 2000;

async function drawCharts() {
  const body = document.body;
  for (const chart of body.querySelectorAll(".chart:empty")) {
    await new Promise((resolve) => setTimeout(resolve)); // lets what is ready show
    if (!chart.isConnected || chart.firstChild) continue;
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    for (const labels of data.filter(isLabels)) labels.text = labelsWithRoom(labels, layout, chart.clientWidth);
    const firstRanges = structuredClone({ xaxis: layout.xaxis.range, yaxis: layout.yaxis.range });
    await Plotly.newPlot(chart, data, layout, CONFIG);
    onDoubleClick(chart, () => zoomOut(chart, firstRanges));
    if (body.classList.contains("viewer")) followLinks(chart);
    chart.on("plotly_relayout", (change) => {
      if (Object.keys(change).some((key) => key.startsWith("xaxis.") || key === "autosize")) followZoom(chart);
    });
  }
  body.dataset.drawn = "";
}

// A trace's meta.links holds the address that each of its points leads to.
function followLinks(chart) {
  const linkOf = ({ points: [point] }) => point.data.meta?.links?.[point.pointNumber];
  chart.on("plotly_hover", (event) => chart.classList.toggle("leads", Boolean(linkOf(event))));
  chart.on("plotly_unhover", () => chart.classList.remove("leads"));
  chart.on("plotly_click", (event) => linkOf(event) && visit(linkOf(event)));
}

// Goes by the system's count of clicks. Plotly times the presses itself, so it misses a double click while the page
// is busy, and takes one that closely follows a drag for two. It also keeps the browser's dblclick from the chart.
function onDoubleClick(chart, act) {
  chart.addEventListener("mousedown", (down) => {
    if (down.detail !== 2 || down.button !== 0 || !down.target.closest(".draglayer")) return;
    const unlessDragged = (up) => Math.hypot(up.x - down.x, up.y - down.y) < LEAST_DRAG && act();
    addEventListener("mouseup", unlessDragged, { once: true });
  });
  let isTouch = false; // taps on a chart make no mouse events, so Plotly must count those
  chart.addEventListener("pointerdown", (down) => (isTouch = down.pointerType === "touch"));
  chart.on("plotly_doubleclick", () => isTouch && act());
}

// Goes back to the first view, and from there out to all of the data. An axis without a first range shows it all.
function zoomOut(chart, firstRanges) {
  const free = Object.entries(firstRanges).filter(([name]) => !chart.layout[name].fixedrange);
  const hasMoved = free.some(([name, range]) => range?.some((end, i) => end !== chart.layout[name].range[i]));
  const changes = free.map(([name, range]) => (hasMoved && range ? [`${name}.range`, [...range]] : [`${name}.autorange`, true]));
  Plotly.relayout(chart, Object.fromEntries(changes));
}

const isLabels = (trace) => trace.meta?.scales;

// A hidden label is a space: Plotly never brings back one that was empty.
function labelsWithRoom({ x, meta }, { xaxis, margin }, width) {
  const [low, high] = xaxis.range;
  const scale = (high - low) / (width - margin.l - margin.r);
  return meta.labels.map((label, i) => (meta.scales[i] >= scale && x[i] >= low && x[i] <= high ? label : " "));
}

// Fits a stick plot's height to the sticks in view, and shows the labels that now have room.
function followZoom(chart) {
  const places = [...chart.data.keys()].filter((at) => isLabels(chart.data[at]));
  if (!places.length) return;
  const [low, high] = chart.layout.xaxis.range;
  const text = places.map((at) => labelsWithRoom(chart.data[at], chart.layout, chart.clientWidth));
  const tips = chart.data.find((trace) => trace.meta?.tips);
  const tallest = tips?.y.reduce((most, y, i) => (tips.x[i] >= low && tips.x[i] <= high ? Math.max(most, y) : most), 0);
  Plotly.update(chart, { text }, tallest ? { "yaxis.range": [0, HEADROOM * tallest] } : {}, places);
}

async function save(figure) {
  const chart = figure.querySelector(".chart");
  let svg;
  if (chart) {
    svg = await Plotly.toImage(chart, { format: "svg", width: chart.clientWidth, height: chart.clientHeight, imageDataOnly: true });
  } else {
    const copy = figure.querySelector("svg").cloneNode(true);
    copy.querySelectorAll("a").forEach((link) => link.removeAttribute("href"));
    svg = new XMLSerializer().serializeToString(copy);
  }
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([svg], { type: "image/svg+xml" }));
  const page = (figure.closest("article") ?? document).querySelector(".title");
  const words = `${page?.textContent ?? ""} ${figure.querySelector("h3").textContent}`.toLowerCase().match(/[\p{L}\p{N}]+/gu);
  link.download = words.join("-").slice(0, LONGEST_FILE_NAME) + ".svg";
  link.click();
  URL.revokeObjectURL(link.href);
}

// A table's links know the other tables only as they were when it was printed, so their state is taken from the URL.
function withOtherTables(address, table) {
  const wanted = new URL(address, location);
  const isOwn = ([key]) => key.startsWith(`${table.id}.`);
  const others = [...new URLSearchParams(location.search)].filter((entry) => !isOwn(entry));
  return `${wanted.pathname}?${new URLSearchParams([...others, ...[...wanted.searchParams].filter(isOwn)])}`;
}

let latestVisit = 0;
let draft = ""; // a query that was typed and not run; it stays in the box from page to page

// Shows the page at `address`. If `table` is given, only that is replaced, so the figures keep their zoom.
async function visit(address, { table = null, remember = true } = {}) {
  const thisVisit = ++latestVisit;
  delete document.body.dataset.drawn;
  document.body.classList.add("loading");
  if (table) address = withOtherTables(address, table);
  let page;
  try {
    const answer = await fetch(address, { headers: table ? { "Proteos-Table": table.id } : {} });
    page = new DOMParser().parseFromString(await answer.text(), "text/html");
  } catch {
    return location.assign(address); // the viewer has stopped, and the browser says so best
  }
  if (thisVisit !== latestVisit) return;
  if (remember) history.pushState(null, "", address);
  document.body.classList.remove("loading");
  const fresh = table && page.getElementById(table.id);
  if (fresh) {
    const typedIn = table.querySelector("[type=search]:focus");
    const box = fresh.querySelector("[type=search]");
    table.replaceWith(fresh);
    if (typedIn && box) {
      box.value = typedIn.value;
      box.focus();
      box.setSelectionRange(typedIn.selectionStart, typedIn.selectionEnd);
    }
  } else {
    document.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
    document.title = page.title;
    document.body.replaceWith(page.body);
    if (remember) scrollTo(0, 0);
    const editor = document.querySelector(".editor textarea");
    if (editor && draft) editor.value = draft;
  }
  await start();
}

async function start() {
  const thisVisit = latestVisit;
  if ("waiting" in document.body.dataset) {
    setTimeout(() => thisVisit === latestVisit && visit(location.href, { remember: false }), RETRY_MS);
  }
  await drawCharts();
}

// The download and the table both follow a filter that was typed but not entered.
function takeTypedFilter(link) {
  const box = link.closest(".table").querySelector("[type=search]");
  if (!box || box.value === box.defaultValue) return;
  const address = new URL(link.href);
  address.searchParams.set(box.name, box.value);
  link.href = address;
  box.form.requestSubmit();
}

document.addEventListener("input", ({ target }) => {
  if (target.matches(".editor textarea")) draft = target.value;
  if (target.type === "search" && !target.value && target.defaultValue) target.form.requestSubmit();
});

document.addEventListener("click", (event) => {
  if (event.target.closest(".save")) return save(event.target.closest("figure"));
  if (event.target.closest(".csv")) return takeTypedFilter(event.target.closest(".csv"));
  const link = event.target.closest("a[href^='/']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  visit(link.getAttribute("href"), { table: link.closest("th, footer")?.closest(".table") });
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target;
  if (form.querySelector("textarea")) draft = "";
  visit(`${form.getAttribute("action")}?${new URLSearchParams(new FormData(form))}`, { table: form.closest(".table") });
});

document.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) event.target.form?.requestSubmit();
});

if (document.body.classList.contains("viewer")) {
  addEventListener("popstate", () => visit(location.href, { remember: false }));
}
start();
