const KEPT_SECONDS = 600;

// Long enough to steady the headline figures and the partitions' shares, short enough to follow a change.
const RECENT_SAMPLES = 6;

// An average over a longer pause, such as a hidden tab, would pass for a measurement.
const LONGEST_STEP_SECONDS = 15;

const readsOf = counters => counters.hits + counters.misses;
const clamp = share => Math.min(1, Math.max(0, share));

/** What one cache's counters have done while this page watched. The server keeps totals only; rates are their differences. */
export class History {
  /** One for each sample: its time, the active policy, and the rates since the sample before. */
  points = [];

  /** The switches made meanwhile, timed by this browser's clock. */
  switches = [];

  #recent = [];

  add(stats, time) {
    const last = this.#recent.at(-1);
    const sample = { time, stats };
    const isContinuous = last && time - last.time < LONGEST_STEP_SECONDS && stats.hits >= last.stats.hits && stats.misses >= last.stats.misses;
    this.#recent = isContinuous ? [...this.#recent, sample].slice(-RECENT_SAMPLES) : [sample];
    this.points.push({ time, policy: stats.activePolicy, ...(isContinuous && ratesBetween(last, sample)) });
    this.#steadyLru();

    // The server's clock may differ from ours, but a new switch must lie between the two samples.
    for (const change of stats.recentSwitches.filter(change => last && change.number > last.stats.switchCount)) {
      this.switches.push({ from: change.from, to: change.to, time: Math.min(time, Math.max(last.time, Date.parse(change.time) / 1000)) });
    }

    this.points = this.points.filter(point => point.time > time - KEPT_SECONDS);
    this.switches = this.switches.filter(change => change.time > time - KEPT_SECONDS);
  }

  // The estimate of saved misses trails the counters by up to an epoch, which shows as spikes. A median of three removes them and keeps real steps.
  #steadyLru() {
    const rates = this.points.slice(-3).map(point => point.lruHitRate);
    if (rates.length === 3 && !rates.some(rate => rate == null)) this.points.at(-2).lruHitRate = rates.sort((a, b) => a - b)[1];
  }

  /** The rates over the last few seconds; empty until there are two samples. */
  get rates() {
    return this.#recent.length < 2 ? {} : ratesBetween(this.#recent[0], this.#recent.at(-1));
  }

  /** The latest partitions, each with its reads over the last few seconds, or since it started if there were none anywhere. */
  get partitions() {
    const before = new Map(this.rates.reads ? this.#recent[0].stats.partitions.map(partition => [partition.index, readsOf(partition)]) : []);
    const since = partition => before.get(partition.index) ?? (before.size ? Infinity : 0);
    return this.#recent.at(-1).stats.partitions.map(partition => ({ ...partition, reads: Math.max(0, readsOf(partition) - since(partition)) }));
  }
}

function ratesBetween(earlier, later) {
  const change = name => later.stats[name] - earlier.stats[name];
  const seconds = later.time - earlier.time;
  const reads = change('hits') + change('misses');
  const racesLru = later.stats.candidates.some(candidate => candidate.policy === 'lru');
  return {
    reads: reads / seconds,
    evictions: Math.max(0, change('evictions')) / seconds,
    hitRate: reads ? change('hits') / reads : null,
    lruHitRate: reads && racesLru ? clamp((change('hits') - change('missesSavedAgainstLru')) / reads) : null,
  };
}
