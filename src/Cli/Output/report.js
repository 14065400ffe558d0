"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const element = (id) => document.getElementById(id);
const color = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);
const percent = (share) => (share == null ? "" : `${(100 * share).toFixed(2)}%`);
const whole = (number) => (number == null ? "" : number.toLocaleString("en"));
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 }).format;
const is = (policy, name) => policy.toLowerCase() === name;
const resultOf = (capacity, policy) => capacity.results.find((result) => result.policy === policy);
const mean = (policy) => data.capacities.reduce((sum, capacity) => sum + resultOf(capacity, policy).hitRate, 0) / data.capacities.length;

const policies = data.capacities[0].results.map((result) => result.policy).sort((a, b) => mean(b) - mean(a));
const palette = ["#e08a00", "#1a9e77", "#d6458f", "#8a63d2", "#d9482b", "#12a4b8", "#8a9a1b", "#a5714e"];
const rivals = policies.filter((policy) => !is(policy, "adaptive") && !is(policy, "optimal"));

// Only the best rivals and LRU start out visible, since twenty lines cannot be told apart.
function series(policy, visibleRivals, points) {
  const rank = rivals.indexOf(policy);
  const stroke = rank >= 0 ? palette[rank % palette.length] : color(is(policy, "adaptive") ? "--accent" : "--muted");
  return {
    label: policy,
    stroke,
    width: is(policy, "adaptive") ? 3 : 1.25,
    dash: is(policy, "optimal") ? [6, 4] : undefined,
    show: rank < visibleRivals || is(policy, "lru"),
    points: { show: points, size: 7, fill: stroke },
    value: (_, share) => percent(share),
  };
}

const charts = new Map();

function draw(id, xAxis, options, values) {
  const axis = { stroke: color("--muted"), grid: { stroke: color("--line"), width: 1 }, ticks: { show: false } };
  const yAxis = { ...axis, size: 56, values: (_, shares) => shares.map((share) => `${+(100 * share).toFixed(2)}%`) };
  const size = { width: element(id).clientWidth, height: 380, padding: [24, 44, 0, 0] };
  charts.get(id)?.destroy();
  charts.set(id, new uPlot({ ...size, ...options, axes: [{ ...axis, ...xAxis }, yAxis] }, values, element(id)));
}

function hitRateRange(_, least, most) {
  const margin = Math.max(0.005, (most - least) * 0.06);
  return [Math.max(0, least - margin), Math.min(1, most + margin)];
}

function drawByCapacity() {
  const positions = data.capacities.map((capacity) => Math.log(capacity.amount));
  const label = (position) => data.capacities[positions.indexOf(position)]?.label ?? "";
  const ticks = (chart) => {
    const gap = (90 * (positions.at(-1) - positions[0])) / chart.width;
    return positions.reduce((kept, position) => (position - kept.at(-1) < gap ? kept : [...kept, position]), []);
  };
  draw(
    "by-capacity",
    { label: "Capacity (log scale)", splits: ticks, values: (_, splits) => splits.map(label) },
    {
      scales: { x: { time: false, range: [positions[0] - 0.05, positions.at(-1) + 0.05] }, y: { range: hitRateRange } },
      cursor: { drag: { x: false } },
      series: [{ label: "Capacity", value: (_, position) => label(position) }, ...policies.map((policy) => series(policy, 6, true))],
    },
    [positions, ...policies.map((policy) => data.capacities.map((capacity) => resultOf(capacity, policy).hitRate))],
  );
}

function markSwitches(chart, switches) {
  const { ctx, bbox } = chart;
  const ratio = uPlot.pxRatio;
  let labelEnd = -Infinity;
  ctx.save();
  ctx.strokeStyle = ctx.fillStyle = color("--accent");
  ctx.font = `${11 * ratio}px system-ui, sans-serif`;
  ctx.textAlign = "left";
  ctx.textBaseline = "bottom";
  ctx.lineWidth = ratio;
  ctx.setLineDash([3 * ratio, 4 * ratio]);
  for (const change of switches) {
    const x = chart.valToPos(change.request, "x", true);
    if (x < bbox.left || x > bbox.left + bbox.width) continue;
    ctx.beginPath();
    ctx.moveTo(x, bbox.top);
    ctx.lineTo(x, bbox.top + bbox.height);
    ctx.stroke();
    if (x > labelEnd) {
      ctx.fillText(change.to, x, bbox.top - 4 * ratio);
      labelEnd = x + ctx.measureText(change.to).width + 8 * ratio;
    }
  }
  ctx.restore();
}

function drawOverTime() {
  const capacity = data.capacities[element("capacity").selectedIndex];
  const adaptive = capacity.results.find((result) => is(result.policy, "adaptive"));
  const switches = adaptive?.switches ?? [];
  draw(
    "over-time",
    { label: "Requests", space: 70, values: (_, splits) => splits.map(compact) },
    {
      scales: { x: { time: false, min: 0, max: data.requests }, y: { range: hitRateRange } },
      hooks: { draw: [(chart) => markSwitches(chart, switches)] },
      series: [{ label: "Requests", value: (_, count) => whole(count) }, ...policies.map((policy) => series(policy, 2, data.windowEnds.length < 3))],
    },
    [data.windowEnds, ...policies.map((policy) => resultOf(capacity, policy).timeline)],
  );

  const shown = adaptive?.switchCount > switches.length ? ` (the first ${whole(switches.length)} are shown)` : "";
  element("switch-count").textContent = adaptive ? `Switches: ${whole(adaptive.switchCount)}${shown}` : "";
  fillTable("switches", ["After request", "From", "To", "Why"], switches.map((change) => [whole(change.request), change.from, change.to, change.reason]));
}

function fillTable(id, header, rows) {
  element(id).replaceChildren();
  for (const [index, cells] of (rows.length ? [header, ...rows] : []).entries()) {
    const row = element(id).insertRow();
    row.classList.toggle("adaptive", is(cells[0], "adaptive"));
    row.append(...cells.map((textContent) => Object.assign(document.createElement(index ? "td" : "th"), { textContent })));
  }
}

function drawCharts() {
  drawByCapacity();
  drawOverTime();
}

const inBytes = data.capacities[0].results[0].byteHitRate != null;
const describe = (result) => percent(result.hitRate) + (inBytes ? ` (${percent(result.byteHitRate)})` : "");
element("summary").textContent = `${whole(data.requests)} requests from a cold start, each a get and a set on a miss. Seed ${data.seed}.`;
fillTable(
  "ranking",
  [inBytes ? "Policy (byte hit rate in brackets)" : "Policy", ...data.capacities.map((capacity) => capacity.label), "Mean"],
  policies.map((policy) => [policy, ...data.capacities.map((capacity) => describe(resultOf(capacity, policy))), percent(mean(policy))]),
);
element("capacity").append(...data.capacities.map((capacity) => new Option(capacity.label)));
element("capacity").selectedIndex = (data.capacities.length - 1) >> 1;
element("capacity").addEventListener("change", drawOverTime);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawCharts);
addEventListener("resize", () => charts.forEach((chart, id) => chart.setSize({ width: element(id).clientWidth, height: chart.height })));
drawCharts();
