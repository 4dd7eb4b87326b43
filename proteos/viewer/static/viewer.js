// Draws the charts, saves figures, and moves between the viewer's pages without loading Plotly again.
"use strict";

const CONFIG = { displayModeBar: false, responsive: true, doubleClick: "reset+autosize", showTips: false };
const HEADROOM = 1.15;
const MARGINS = 80; // pixels beside a plot
const RETRY_MS = 2000;

async function drawCharts() {
  const body = document.body;
  for (const chart of body.querySelectorAll(".chart:empty")) {
    await new Promise((resolve) => setTimeout(resolve)); // lets what is ready show
    if (!chart.isConnected || chart.firstChild) continue;
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    const labels = data.find(isLabels);
    if (labels) labels.text = labelsWithRoom(labels, layout.xaxis.range, chart);
    await Plotly.newPlot(chart, data, layout, CONFIG);
    chart.on("plotly_relayout", (change) => {
      if (Object.keys(change).some((key) => key.startsWith("xaxis."))) followZoom(chart);
    });
  }
  body.dataset.drawn = "";
}

const isLabels = (trace) => trace.meta?.scales;

// A hidden label is a space: Plotly never brings back one that was empty.
function labelsWithRoom({ x, meta }, [low, high], chart) {
  const scale = (high - low) / (chart.clientWidth - MARGINS);
  return meta.labels.map((label, i) => (meta.scales[i] >= scale && x[i] >= low && x[i] <= high ? label : " "));
}

// Fits a stick plot's height to the sticks in view, and shows the labels that now have room.
function followZoom(chart) {
  const at = chart.data.findIndex(isLabels);
  if (at < 0) return;
  const [low, high] = chart.layout.xaxis.range;
  const text = labelsWithRoom(chart.data[at], [low, high], chart);
  const tips = chart.data.find((trace) => trace.meta?.tips);
  const tallest = tips?.y.reduce((most, y, i) => (tips.x[i] >= low && tips.x[i] <= high ? Math.max(most, y) : most), 0);
  Plotly.update(chart, { text: [text] }, tallest ? { "yaxis.range": [0, HEADROOM * tallest] } : {}, [at]);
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
  link.download = figure.querySelector("h3").textContent.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 80) + ".svg";
  link.click();
  URL.revokeObjectURL(link.href);
}

let latestVisit = 0;

// Shows the page at `address`. If `table` is given, only that is replaced, so the figures keep their zoom.
async function visit(address, { table = null, remember = true } = {}) {
  const thisVisit = ++latestVisit;
  delete document.body.dataset.drawn;
  document.body.classList.add("loading");
  let page;
  try {
    page = new DOMParser().parseFromString(await (await fetch(address)).text(), "text/html");
  } catch {
    return location.assign(address); // the viewer has stopped, and the browser says so best
  }
  if (thisVisit !== latestVisit) return;
  if (remember) history.pushState(null, "", address);
  document.body.classList.remove("loading");
  const fresh = table && page.getElementById(table.id);
  if (fresh) {
    const wasFiltering = table.contains(document.activeElement) && document.activeElement.type === "search";
    table.replaceWith(fresh);
    if (wasFiltering) fresh.querySelector("[type=search]")?.focus();
  } else {
    document.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
    document.title = page.title;
    document.body.replaceWith(page.body);
    if (remember) scrollTo(0, 0);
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

document.addEventListener("click", (event) => {
  if (event.target.closest(".save")) return save(event.target.closest("figure"));
  const link = event.target.closest("a[href^='/']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  visit(link.getAttribute("href"), { table: link.closest("th, footer")?.closest(".table") });
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target;
  visit(`${form.getAttribute("action")}?${new URLSearchParams(new FormData(form))}`, { table: form.closest(".table") });
});

document.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) event.target.form?.requestSubmit();
});

if (document.body.classList.contains("viewer")) {
  addEventListener("popstate", () => visit(location.href, { remember: false }));
}
start();
