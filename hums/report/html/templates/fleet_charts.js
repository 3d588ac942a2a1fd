// One unit's charts, drawn as SVG from its packed series.
const [LEARNING, WATCH, DEGRADED, REJECTED] = [0, 2, 3, 4];
const SERVICE = 1;
const [READING, TIMEOUT] = [1, 2];
// In pixels. Charts are drawn at the width that they are shown at, so that their text keeps its size.
const [LEFT, RIGHT_MARGIN, TICK_SPACING] = [52, 20, 70];
const frame = { width: 1000, get right() { return this.width - RIGHT_MARGIN; } };

const shape = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const path = (kind, d) => shape("path", { class: kind, d });
const caption = (x, y, anchor, text, kind = "") => shape("text", { x, y, "text-anchor": anchor, class: kind }, text);

// The inverse of Packer.pack: one object per reading.
async function unpack(text) {
  const packed = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = bytes.length / 4;
  const points = Array.from({ length: size / data.steps.length }, () => ({}));
  let [place, value] = [0, 0];
  for (const [name, step] of data.steps) {
    for (const point of points) {
      const zigzag = [0, 1, 2, 3].reduce((sum, byte) => sum | (bytes[byte * size + place] << (8 * byte)), 0);
      value = (value + ((zigzag >>> 1) ^ -(zigzag & 1))) | 0;
      point[name] = value * step;
      place += 1;
    }
  }
  let held = LEARNING;
  for (const point of points) {
    point.raised = point.status === DEGRADED && held !== DEGRADED;
    point.held = point.status === REJECTED ? held : point.status;
    held = point.event ? LEARNING : point.held;
    point.due_in = Math.max(point.due_hours - point.hours, 0);
    for (const key of ["raw", "corrected"]) if (key in point && point.reading !== READING) point[key] = NaN;
    if (point.status === LEARNING && "level" in point) point.level = NaN;
  }
  return points;
}

function ticks(low, high, count, finest = 0) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = Math.max(power * [1, 2, 5, 10].find((each) => (high - low) / (each * power) <= count), finest);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step + 0);
}

// How each kind of layer is drawn, from runs of [x, y] or [x, y, y].
const each = (mark) => (runs) => runs.flat().map(([x, y]) => `M${x} ${y}${mark}`).join("");
const joined = (runs) => runs.map((run) => "M" + run.map(([x, y]) => `${x} ${y}`).join("L") + "h0").join("");
const PENS = {
  raw: each("m-2 0h4m-2 -2v4"), dot: each("h0"), rejected: each("m-3 -3l6 6m0 -6l-6 6"),
  timeout: each("m-3 3l3 -6l3 6z"),
  line: joined, level: joined, dashed: joined,
  band: (runs) => joined(runs.map((run) => [...run, ...run.map(([x, , y]) => [x, y]).reverse()])),
};

function legendEntry(kind, label) {
  const sample = kind in PENS && !["line", "level", "dashed", "band"].includes(kind) ? [[10, 5]] : [[0, 5], [20, 5]];
  const d = kind === "band" || !(kind in PENS) ? "M0 0h20v10h-20z" : PENS[kind]([sample]);
  return element("span", {}, shape("svg", { viewBox: "0 0 20 10", "aria-hidden": true }, path(kind, d)), label);
}

// Accepted readings, cut where a service or a missing value breaks the line.
function runsOf(points, keys) {
  const runs = [[]];
  for (const point of points) {
    const known = point.status !== REJECTED && keys.every((key) => Number.isFinite(point[key]));
    if (known) runs.at(-1).push(point);
    if (point.event) runs.push([]);
  }
  return runs.filter((run) => run.length);
}

function backdrop(points, x, top, bottom, labelled) {
  const nodes = [];
  for (const [kind, status] of [["watch", WATCH], ["degraded", DEGRADED]]) {
    const boxes = points.map((point, index) => {
      const end = point.event || index + 1 === points.length ? point.use + 1 : points[index + 1].use;
      return point.held === status ? `M${x(point.use - 0.5)} ${top}V${bottom}H${x(end - 0.5)}V${top}z` : "";
    });
    nodes.push(path(kind, boxes.join("")));
  }
  let free = Infinity; // Labels go from right to left, and are dropped where they would overlap.
  for (const point of [...points].reverse()) {
    const marks = point.event ? [["event", point.event === SERVICE ? "Service" : "Failure", 0.5]] : [];
    if (point.raised) marks.push(["alarm", "Alarm", 0]);
    for (const [kind, label, shift] of marks) {
      const at = x(point.use + shift);
      nodes.push(path(kind, `M${at} ${top}V${bottom}`));
      const place = Math.min(at - 3, free);
      if (labelled && at - place < 55 && place > 45) {
        nodes.push(caption(place, top + 10, "end", label, "label"));
        free = place - 52;
      }
    }
  }
  return nodes;
}

function chart(points, x, spec) {
  const layers = spec.layers.filter((layer) => layer.keys.every((key) => key in points[0]));
  const [top, bottom] = [6, spec.height - (spec.axis ? 34 : 8)];
  const values = layers.flatMap(({ keys }) => runsOf(points, keys).flat().flatMap((point) => keys.map((key) => point[key])));
  values.push(...(spec.covers ?? (values.length ? [] : [0])));
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const margin = (most - least || Math.abs(most) || 1) * 0.06;
  const [low, high] = [least - margin, most + margin * (spec.labelled ? 2.5 : 1)];
  const y = (value) => (bottom - ((value - low) / (high - low)) * (bottom - top)).toFixed(1);

  const nodes = ticks(low, high, spec.height > 150 ? 6 : 3).flatMap((tick) => [
    path("grid", `M${LEFT} ${y(tick)}H${frame.right}`),
    caption(LEFT - 6, Number(y(tick)) + 4, "end", spec.format?.(tick) ?? grouped(tick, 15)),
  ]);
  nodes.push(...backdrop(points, x, top, bottom, spec.labelled));
  const legend = layers.filter((layer) => layer.label).map((layer) => legendEntry(layer.kind, layer.label));
  for (const { kind, keys } of layers) {
    const runs = runsOf(points, keys).map((run) => run.map((point) => [x(point.use), ...keys.map((key) => y(point[key]))]));
    nodes.push(path(kind, PENS[kind](runs)));
  }
  if (spec.limitLabel) {
    nodes.push(path("dashed", `M${LEFT} ${y(spec.limit)}H${frame.right}`));
    legend.push(legendEntry("dashed", spec.limitLabel));
  }
  if (spec.labelled) {
    const timeouts = points.filter((point) => point.reading === TIMEOUT);
    nodes.push(path("timeout", PENS.timeout([timeouts.map((point) => [x(point.use), top + 18])])));
    if (timeouts.length) legend.push(legendEntry("timeout", "no cool-down"));
    const rejected = points.filter((point) => point.status === REJECTED && point.reading !== TIMEOUT && !point.event);
    nodes.push(path("rejected", PENS.rejected([rejected.map((point) => [x(point.use), bottom - 4])])));
    if (rejected.length) legend.push(legendEntry("rejected", "rejected"));
    if (points.some((point) => point.held === WATCH)) legend.push(legendEntry("watch", "watch"));
    if (points.some((point) => point.held === DEGRADED)) legend.push(legendEntry("degraded", "alarm"));
  }
  if (spec.axis) {
    const marks = ticks(points[0].use - 0.5, points.at(-1).use + 0.5, frame.width / TICK_SPACING, 1);
    nodes.push(...marks.map((use) => caption(x(use), bottom + 15, "middle", grouped(use))));
    nodes.push(caption((LEFT + frame.right) / 2, bottom + 30, "middle", "Use"));
  }
  nodes.push(path("cursor", `M0 ${top}V${bottom}`));
  const attributes = { class: "chart", viewBox: `0 0 ${frame.width} ${spec.height}`, role: "img", "aria-label": spec.title };
  return element(
    "figure", {}, element("figcaption", {}, element("b", {}, spec.title), ...legend), shape("svg", attributes, ...nodes),
  );
}

function useScale(points) {
  const [first, last] = [points[0].use - 0.5, points.at(-1).use + 0.5];
  return (use) => Math.round(10 * (LEFT + ((use - first) / (last - first)) * (frame.right - LEFT))) / 10;
}

function charts(points) {
  const layer = (kind, label, ...keys) => ({ kind, label, keys });
  const readings = "corrected" in points[0]
    ? [layer("raw", "as read", "raw"), layer("dot", `corrected to ${data.reference} °C`, "corrected")]
    : [layer("dot", "as read", "raw")];
  // Wear to a threshold has no level of its own, and no climb for a CUSUM to find.
  const wears = data.threshold !== null;
  const threshold = { covers: [data.threshold], limit: data.threshold, limitLabel: "threshold", layers: readings };
  return [
    {
      title: data.signal + (data.signalUnit ? ` (${data.signalUnit})` : ""), height: 200, labelled: true,
      layers: [...readings, layer("level", "learned level", "level")], ...(wears && threshold),
    },
    {
      title: wears ? "Probability of failing soon" : "Belief that it is degraded",
      height: 76, covers: [0, 1], format: (share) => grouped(100 * share) + "%",
      layers: [layer("line", "", "p_degraded")],
    },
    !wears && {
      title: "CUSUM", height: 76, covers: [0, data.cusumLimit], layers: [layer("line", "", "cusum")],
      limit: data.cusumLimit, limitLabel: "limit of the classic rule",
    },
    {
      title: `Time left (${data.timeUnit})`, height: 130, covers: [0], axis: true,
      layers: [
        layer("band", "life, 8 times in 10", "rul_p10", "rul_p90"),
        layer("line", "median life", "rul_p50"),
        layer("dashed", "until service is due", "due_in"),
      ],
    },
  ].filter(Boolean).map((spec) => chart(points, useScale(points), spec));
}
