// The dialog that shows one unit.
const LATEST_USES = 100;
const STATUS_WORDS = ["learning", "healthy", "watch", "alarm"];
const opened = { unit: null, order: [], points: [], shown: [] };

function readout(point) {
  const digitsOf = (key) => Math.max(0, -Math.round(Math.log10(Object.fromEntries(data.steps)[key])));
  const time = (key) => `${grouped(point[key], digitsOf(key))} ${data.timeUnit}`;
  const start = `Use ${grouped(point.use)}, at ${time("hours")}: `;
  if (point.status === REJECTED) return start + ["reading rejected.", "service.", "failure."][point.event];
  const amount = (value) => `${grouped(value, digitsOf("raw"))} ${data.signalUnit}`.trim();
  const reading = ["no reading", `${data.signal} ${amount(point.raw)}`, "no cool-down"][point.reading];
  const parts = [STATUS_WORDS[point.status], reading];
  if (Number.isFinite(point.corrected)) parts.push("corrected " + amount(point.corrected));
  const belief = grouped(100 * point.p_degraded, 1) + "%";
  if (data.threshold === null) {
    if (Number.isFinite(point.level)) parts.push("level " + amount(point.level));
    parts.push("Belief " + belief, "CUSUM " + grouped(point.cusum, 1));
  } else {
    parts.push("P(failing soon) " + belief);
  }
  if ("rul_p50" in point) parts.push("life " + time("rul_p50"));
  return start + parts.join(" · ");
}

function pointAt(index) {
  const point = opened.shown[index];
  byId("cursor").value = index;
  byId("readout").textContent = readout(point);
  for (const line of byId("charts").querySelectorAll(".cursor")) {
    line.setAttribute("transform", `translate(${useScale(opened.shown)(point.use)})`);
  }
}

function draw() {
  frame.width = byId("charts").clientWidth;
  const first = byId("zoom").checked ? opened.points.at(-1).use - LATEST_USES : -1;
  opened.shown = opened.points.filter((point) => point.use > first);
  byId("charts").replaceChildren(...charts(opened.shown));
  byId("cursor").max = opened.shown.length - 1;
  pointAt(opened.shown.length - 1);
}

async function openUnit(unit) {
  opened.unit = unit;
  const points = await unpack(unit.series);
  if (opened.unit !== unit) return;
  opened.points = points;
  byId("detail-name").textContent = unit.cells[0];
  byId("detail-status").textContent = unit.cells[1];
  byId("detail-status").dataset.status = unit.status;
  byId("detail-reason").textContent = unit.reason;
  byId("detail-mission").textContent = unit.missionReason ? "Mission: " + unit.missionReason : "";
  const fact = ({ title }, index) => element(
    "div", {}, element("dt", {}, title), element("dd", {}, unit.cells[index], element("small", {}, unit.notes[index])),
  );
  byId("facts").replaceChildren(...data.columns.map(fact).slice(2));
  byId("thinned").textContent = points.length < unit.uses
    ? `${grouped(points.length)} of ${grouped(unit.uses)} readings are kept: the latest, every alarm, service and failure, and a sample of the rest.`
    : "";
  enable("detail-previous", opened.order[0] !== unit);
  enable("detail-next", opened.order.at(-1) !== unit);
  byId("zoom").parentNode.hidden = unit.uses <= LATEST_USES;
  if (!byId("detail").open) byId("detail").showModal();
  draw();
}

const linked = (hash) => data.units[/^#unit-(\d+)$/.exec(hash)?.[1]];

// Previous and next follow the list from which the unit was opened.
document.addEventListener("click", (event) => {
  const link = event.target.closest("a.unit");
  if (!link || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const table = link.closest("table");
  opened.order = table.id === "units" ? view.units : [...table.querySelectorAll("a.unit")].map((each) => linked(each.hash));
  openUnit(linked(link.hash));
});
for (const [id, step] of [["detail-previous", -1], ["detail-next", 1]]) {
  onPress(id, () => openUnit(opened.order[opened.order.indexOf(opened.unit) + step] ?? opened.unit));
}
onPress("detail-close", () => byId("detail").close());
byId("zoom").addEventListener("input", draw);
addEventListener("resize", () => byId("detail").open && draw());
byId("cursor").addEventListener("input", () => pointAt(Number(byId("cursor").value)));
byId("charts").addEventListener("pointermove", (event) => {
  const box = byId("charts").getBoundingClientRect();
  const [x, at] = [useScale(opened.shown), ((event.clientX - box.left) / box.width) * frame.width];
  const distances = opened.shown.map((point) => Math.abs(x(point.use) - at));
  pointAt(distances.indexOf(Math.min(...distances)));
});
if (linked(location.hash)) {
  opened.order = data.units;
  openUnit(linked(location.hash));
}
