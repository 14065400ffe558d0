import { byId, colorOf } from './dom.js';
import * as format from './format.js';

const SHORTEST_SPAN_SECONDS = 30;
const LABEL_ROOM = 22;
const FONT_FAMILY = getComputedStyle(document.body).fontFamily;

// Colours are looked up at each drawing, so the charts follow a change between light and dark.
const css = name => getComputedStyle(document.documentElement).getPropertyValue(name);
const axis = options => ({ stroke: () => css('--muted'), font: `12px ${FONT_FAMILY}`, grid: { stroke: () => css('--line'), width: 1 }, ticks: { show: false }, ...options });
const timeAxis = axis({ size: 26, space: 90, grid: { show: false }, values: (_, ticks) => ticks.map(tick => format.time(new Date(tick * 1000))) });

/** Hit rate and throughput over time, on one time axis, shaded by the active policy. */
export class Charts {
  #history = { points: [], switches: [] };
  #candidates = [];

  #hits = this.#create('hit-chart', 230, {
    withLabels: true,
    range: [0, 1],
    axes: [{ ...timeAxis, show: false }, axis({ size: 48, space: 40, values: (_, ticks) => ticks.map(tick => format.percent(tick, 0)) })],
    series: [
      { stroke: () => css('--muted'), width: 2, dash: [2, 5], cap: 'round' },
      { stroke: () => css('--text'), width: 2 },
    ],
  });

  #reads = this.#create('read-chart', 92, {
    range: (_, __, most) => [0, Math.max(1, most * 1.15)],
    axes: [timeAxis, axis({ size: 48, space: 22, values: (_, ticks) => ticks.map(format.compact) })],
    series: [{ stroke: () => css('--muted'), fill: () => `${css('--muted')}22`, width: 1.5 }],
  });

  show(history, candidates) {
    this.#history = history;
    this.#candidates = candidates;
    const column = name => history.points.map(point => point[name] ?? null);
    this.#hits.setData([column('time'), column('lruHitRate'), column('hitRate')]);
    this.#reads.setData([column('time'), column('reads')]);
  }

  #create(id, height, { withLabels, range, axes, series }) {
    const host = byId(id);
    const describe = plot => this.#describe(plot.cursor.idx);
    const plot = new uPlot({
      width: host.clientWidth,
      height,
      padding: withLabels ? [LABEL_ROOM, 8, 8, 0] : [8, 8, 0, 0],
      axes,
      series: [{}, ...series.map(line => ({ ...line, points: { show: false } }))],
      scales: { x: { range: () => this.#span() }, y: { range } },
      legend: { show: false },
      cursor: { y: false, drag: { x: false }, sync: { key: 'time' } },
      hooks: { drawClear: [plot => this.#shade(plot, withLabels)], draw: [describe], setCursor: [describe] },
    }, [[], ...series.map(() => [])], host);
    new ResizeObserver(() => plot.setSize({ width: host.clientWidth, height })).observe(host);
    return plot;
  }

  #span() {
    const { points } = this.#history;
    return points.length ? [points[0].time, Math.max(points.at(-1).time, points[0].time + SHORTEST_SPAN_SECONDS)] : [null, null];
  }

  #describe(index) {
    const { points } = this.#history;
    const point = points[index] ?? points.at(-1) ?? {};
    byId('cursor-time').textContent = points[index] ? `${format.time(new Date(point.time * 1000))}, ${point.policy}` : '';
    byId('cursor-real').textContent = format.percent(point.hitRate);
    byId('cursor-lru').textContent = format.percent(point.lruHitRate);
    byId('cursor-reads').textContent = format.count(point.reads);
  }

  #shade(plot, withLabels) {
    const { points, switches } = this.#history;
    if (!points.length) return;

    const { ctx, bbox } = plot;
    const scale = uPlot.pxRatio;
    const x = time => Math.round(plot.valToPos(Math.max(time, points[0].time), 'x', true));
    const reigns = [{ to: switches[0]?.from ?? points.at(-1).policy, time: points[0].time }, ...switches];
    ctx.save();
    ctx.font = `600 ${12 * scale}px ${FONT_FAMILY}`;
    ctx.textAlign = 'left';
    ctx.textBaseline = 'middle';
    reigns.forEach((reign, i) => {
      const left = x(reign.time);
      const right = x(reigns[i + 1]?.time ?? points.at(-1).time);
      const top = withLabels ? 0 : bbox.top;
      const height = bbox.top + bbox.height - top;
      ctx.fillStyle = css(colorOf(reign.to, this.#candidates));
      ctx.globalAlpha = 0.1;
      ctx.fillRect(left, top, right - left, height);
      ctx.globalAlpha = 1;
      if (i > 0) ctx.fillRect(left, top, 1.5 * scale, height);

      // A label that does not fit loses its parameters, or else is left out.
      const room = (i === reigns.length - 1 ? bbox.left + bbox.width : right) - left - 9 * scale;
      const label = [reign.to, reign.to.replace(/:.*/, '\u2026')].find(text => ctx.measureText(text).width < room);
      if (withLabels && label) ctx.fillText(label, left + 6 * scale, (LABEL_ROOM / 2) * scale);
    });
    ctx.restore();
  }
}
