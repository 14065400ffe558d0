import { routeOf } from './api.js';
import { byId, colorOf, element, fill } from './dom.js';
import * as format from './format.js';

const policyLabel = (policy, stats) => element('span', { className: 'policy', color: colorOf(policy, stats.candidates) }, policy);

export function showPanels(stats, history) {
  const hasTraffic = stats.hits + stats.misses > 0;
  showHeadline(stats, hasTraffic);
  showTiles(stats, history.rates, hasTraffic);
  showRace(stats, hasTraffic);
  showSwitches(stats);
  showSizing(stats, hasTraffic);
}

function showHeadline(stats, hasTraffic) {
  fill(byId('active-policy'), policyLabel(stats.activePolicy, stats));
  const last = stats.recentSwitches.at(-1);
  fill(byId('mode'),
    stats.pinnedPolicy ? 'Pinned by an operator. The cache will not switch until it is unpinned.'
      : !stats.candidates.length ? 'A fixed policy, from the settings.'
        : stats.observeOnly ? 'Observing only: the candidates are measured, but the cache will not switch.'
          : last ? `In use since ${format.time(new Date(last.time))}. The cache switches by itself when another candidate does better.`
            : 'The starting policy. The cache switches by itself when another candidate does better.');

  byId('no-traffic').hidden = hasTraffic;
  const url = `${location.origin}/${stats.cacheName === 'default' ? 'cache' : routeOf(stats.cacheName, 'entries')}/greeting`;
  fill(byId('example'), `curl -X PUT --data hello ${url}\ncurl ${url}`);
}

function showTiles(stats, rates, hasTraffic) {
  const tile = (id, figure, note, tone = '') => {
    const [, strong, small] = byId(id).children;
    fill(strong, figure);
    fill(small, note);
    strong.className = tone;
  };

  tile('hit-rate', format.percent(rates.hitRate), hasTraffic ? `${format.percent(stats.hitRate)} since the start` : 'no reads yet');
  tile('throughput', format.count(rates.reads), `${format.count(stats.hits + stats.misses)} since the start`);
  tile('size', (stats.capacityUnit === 'Bytes' ? format.bytes : format.count)(stats.weight), `${format.percent(stats.weight / stats.capacity, 0)} of ${format.weight(stats.capacity, stats.capacityUnit)}`);
  tile('evictions', format.count(stats.evictions), `${format.count(rates.evictions ?? 0)} a second; ${format.count(stats.expirations)} expired`);

  byId('time-saved').hidden = !stats.loadTimeSaved;
  if (stats.loadTimeSaved) {
    const seconds = format.secondsIn(stats.loadTimeSaved);
    tile('time-saved', format.duration(seconds), stats.hits ? `${format.duration(seconds / stats.hits)} for each hit` : 'no hits yet');
  }

  const saved = stats.missesSavedAgainstLru;
  if (!stats.candidates.some(candidate => candidate.policy === 'lru')) {
    tile('saved', format.count(null), 'lru is not in the race');
  } else if (saved === 0 || stats.misses + saved <= 0) {
    tile('saved', format.count(saved), 'an estimate, since the start');
  } else {
    const share = format.percent(Math.abs(saved) / (stats.misses + saved), 0);
    tile('saved', format.count(saved), `about ${share} ${saved > 0 ? 'fewer' : 'more'} misses`, saved > 0 ? 'good' : 'bad');
  }
}

function showRace(stats, hasTraffic) {
  byId('race').hidden = !stats.candidates.length;
  byId('no-race').hidden = stats.candidates.length > 0;
  byId('race-for-time').hidden = !stats.loadTimeSaved;

  // Rows keep their order: ranked, they would change places too often to be read.
  fill(byId('race').tBodies[0], ...stats.candidates.map(({ policy, hitRate, chanceOfBeingBest }) => {
    const isActive = policy === stats.activePolicy;
    return element('tr', { className: isActive ? 'active' : '', color: colorOf(policy, stats.candidates) },
      element('td', {}, policyLabel(policy, stats), isActive ? element('span', { className: 'tag' }, stats.pinnedPolicy ? 'pinned' : 'active') : ''),
      element('td', { className: 'rate' }, format.percent(hasTraffic ? hitRate : null)),
      element('td', { className: 'meter' }, element('div', { className: 'bar', share: hasTraffic ? hitRate : 0 })),
      element('td', { className: 'number' }, format.percent(hasTraffic ? chanceOfBeingBest : null, 0)));
  }));
}

function showSwitches(stats) {
  byId('no-switches').hidden = stats.recentSwitches.length > 0;
  fill(byId('switch-count'), stats.switchCount ? `${format.count(stats.switchCount)} so far` : '');
  fill(byId('switches'), ...stats.recentSwitches.toReversed().map(change => element('li', {},
    element('div', {}, policyLabel(change.from, stats), ' \u2192 ', policyLabel(change.to, stats)),
    element('time', { dateTime: change.time }, format.time(new Date(change.time))),
    element('p', {}, change.reason))));
}

function showSizing(stats, hasTraffic) {
  const sizes = hasTraffic ? stats.capacityEstimates.toSorted((a, b) => a.capacityFactor - b.capacityFactor) : [];
  const names = { 0.5: 'Half', 1: 'Now', 2: 'Twice', 4: 'Four times' };

  byId('no-sizing').hidden = sizes.length > 0;
  fill(byId('sizing'), ...sizes.map(({ capacityFactor, hitRate }) => element('div', { className: capacityFactor === 1 ? 'now' : '' },
    element('div', { className: 'column', share: hitRate }, element('b', {}, format.percent(hitRate))),
    names[capacityFactor] ?? `${capacityFactor} times`,
    element('small', {}, format.weight(Math.round(stats.capacity * capacityFactor), stats.capacityUnit)))));
}
