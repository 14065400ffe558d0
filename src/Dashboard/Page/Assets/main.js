import { keys, read, routeOf } from './api.js';
import { Charts } from './charts.js';
import { Controls } from './controls.js';
import { byId, element, fill } from './dom.js';
import { History } from './history.js';
import { showPanels } from './panels.js';
import { showPartitions } from './partitions.js';

const INTERVAL_MS = 1000;
const STATES = { live: 'Live', locked: 'Locked', offline: 'Offline' };

const histories = new Map();
const charts = new Charts();
const controls = new Controls(() => wake());
let wake = () => {};

// The chosen cache is in the address, so that it can be bookmarked.
const chosenName = () => new URLSearchParams(location.hash.slice(1)).get('cache');
byId('cache').addEventListener('change', event => { location.hash = new URLSearchParams({ cache: event.target.value }); });
addEventListener('hashchange', () => wake());
byId('sign-in').addEventListener('submit', event => {
  event.preventDefault();
  keys.api = byId('api-key').value;
  event.target.reset();
  wake();
});

function setState(state, view, error) {
  document.body.dataset.state = state;
  fill(byId('status'), STATES[state]);
  fill(byId('error'), error ? `${error.message} Trying again every second.` : '');
  byId('error').hidden = !error;
  if (view) {
    for (const id of ['sign-in', 'no-caches', 'board']) byId(id).hidden = id !== view;
    byId('picker').hidden = view !== 'board';
  }
}

async function refresh() {
  const names = (await read('caches')).map(cache => cache.name);
  if (!names.length) {
    setState('live', 'no-caches');
    return;
  }

  const name = [chosenName(), 'default', ...names].find(name => names.includes(name));
  fill(byId('cache'), ...names.map(name => element('option', { value: name }, name)));
  byId('cache').value = name;
  document.title = `${name} \u00b7 AdaptiveCache`;

  const stats = await read(routeOf(name, 'stats'));
  const history = histories.get(name) ?? histories.set(name, new History()).get(name);
  history.add(stats, Date.now() / 1000);
  setState('live', 'board');
  showPanels(stats, history);
  showPartitions(stats, history.partitions);
  charts.show(history, stats.candidates);
  await controls.show(stats);
}

for (;;) {
  const woken = new Promise(resolve => { wake = resolve; });
  try {
    await refresh();
  } catch (error) {
    if (error.needsKey) {
      byId('wrong-key').hidden = !keys.api;
      setState('locked', 'sign-in');
      await woken;
      continue;
    }

    setState('offline', null, error);
  }

  await Promise.race([woken, new Promise(resolve => setTimeout(resolve, INTERVAL_MS))]);
}
