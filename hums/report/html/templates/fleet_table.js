// The table of all units. Users' text enters the page as text nodes only.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
data.units.forEach((unit, place) => { unit.place = place; });

const MOST_PRINTED = 300;
const collator = new Intl.Collator("en", { numeric: true });
const view = { column: null, direction: 1, page: 0, units: data.units };

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const element = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const grouped = (value, digits = 0) => value.toLocaleString("en", { maximumFractionDigits: digits });
// A button that is truly disabled would drop the keyboard's focus.
const enable = (id, enabled) => byId(id).setAttribute("aria-disabled", !enabled);
const onPress = (id, act) => byId(id).addEventListener("click", () => {
  if (byId(id).getAttribute("aria-disabled") !== "true") act();
});

function compare(first, second) {
  const [a, b] = [first.values[view.column], second.values[view.column]];
  if (a === null || b === null) return (a === null) - (b === null);
  return view.direction * (typeof a === "string" ? collator.compare(a, b) : a - b);
}

function select() {
  const text = byId("find").value.trim().toLowerCase();
  const [key, wanted] = byId("only").value.split(":");
  view.units = data.units.filter(
    (unit) => unit.cells[0].toLowerCase().includes(text) && (!key || String(unit[key]) === wanted),
  );
  if (view.column !== null) view.units.sort(compare);
  showPage(0);
}

const classesOf = (column) => [column.numeric ? "number" : "", column.essential ? "" : "extra"].join(" ");

function tableRow(unit) {
  const [name, status, action, ...figures] = unit.cells;
  const link = element("a", { class: "unit", href: "#unit-" + unit.place }, element("bdi", {}, name));
  return element(
    "tr", { "data-status": unit.status, title: unit.reason },
    element("th", { scope: "row" }, link),
    element("td", {}, element("span", { class: "badge", "data-status": unit.status }, status)),
    element("td", { class: "extra", "data-action": unit.action }, action),
    ...figures.map((text, index) => {
      const [column, note] = [data.columns[index + 3], unit.notes[index + 3]];
      const cell = element("td", { class: classesOf(column) }, text);
      cell.classList.toggle("stale", note === "stale");
      return cell;
    }),
  );
}

function showRows(first, size) {
  const shown = view.units.slice(first, first + size);
  byId("units").tBodies[0].replaceChildren(...shown.map(tableRow));
  byId("range").textContent = shown.length
    ? `Units ${grouped(first + 1)} to ${grouped(first + shown.length)} of ${grouped(view.units.length)}`
    : "No unit matches.";
  enable("previous", first > 0);
  enable("next", first + size < view.units.length);
}

function showPage(page) {
  const size = Number(byId("size").value);
  view.page = page;
  showRows(page * size, size);
}

function heading(column, index) {
  const button = element("button", {}, column.title);
  const cell = element("th", { scope: "col", class: classesOf(column) }, button);
  button.addEventListener("click", () => {
    view.direction = view.column === index ? -view.direction : 1;
    view.column = index;
    for (const other of cell.parentNode.children) other.removeAttribute("aria-sort");
    cell.setAttribute("aria-sort", view.direction > 0 ? "ascending" : "descending");
    select();
  });
  return cell;
}

byId("units").tHead.append(element("tr", {}, ...data.columns.map(heading)));
for (const id of ["find", "only", "size"]) byId(id).addEventListener("input", select);
onPress("previous", () => showPage(view.page - 1));
onPress("next", () => showPage(view.page + 1));
for (const button of document.querySelectorAll(".expander")) {
  const label = button.textContent;
  button.addEventListener("click", () => {
    const whole = button.closest("section").classList.toggle("whole-list");
    button.setAttribute("aria-expanded", whole);
    button.textContent = whole ? "Show fewer" : label;
  });
}
addEventListener("beforeprint", () => {
  if (view.units.length <= MOST_PRINTED) showRows(0, MOST_PRINTED);
});
addEventListener("afterprint", () => showPage(view.page));
select();
