import { act, keys, read, routeOf } from './api.js';
import { byId, element, fill } from './dom.js';
import * as format from './format.js';

const MIB = 2 ** 20;

const capacityStep = stats => (stats.capacityUnit === 'Bytes' ? MIB : 1);

/** The operator's actions. */
export class Controls {
  #stats;
  #policies = [];
  #isBusy = false;
  #onChanged;

  constructor(onChanged) {
    this.#onChanged = onChanged;
    const on = (id, type, action) => byId(id).addEventListener(type, event => {
      if (type === 'submit') event.preventDefault();
      action();
    });

    on('pin-form', 'submit', () => this.#run('PUT', 'pin', { policy: byId('policy').value }, `Pinned ${byId('policy').value}.`));
    on('unpin', 'click', () => this.#run('DELETE', 'pin', undefined, 'The cache chooses its policy again.'));
    on('observe-only', 'change', () => {
      const observeOnly = byId('observe-only').checked;
      this.#run('PUT', 'observe-only', { observeOnly }, `Observe-only is ${observeOnly ? 'on' : 'off'}.`);
    });
    on('resize-form', 'submit', () => this.#resize());
    on('clear', 'click', () => this.#clear());
  }

  async show(stats) {
    const previous = this.#stats;
    const isAnotherCache = stats.cacheName !== previous?.cacheName;
    this.#stats = stats;
    byId('unpin').disabled = !stats.pinnedPolicy;
    byId('unit').textContent = stats.capacityUnit === 'Bytes' ? 'MiB' : 'entries';
    if (!this.#isBusy) byId('observe-only').checked = stats.observeOnly;
    if (isAnotherCache || stats.capacity !== previous.capacity) byId('capacity').value = Number((stats.capacity / capacityStep(stats)).toPrecision(9));
    if (isAnotherCache) {
      report('');
      this.#policies = [];
    }

    if (!this.#policies.length) {
      this.#policies = await read(routeOf(stats.cacheName, 'policies'));
      const names = new Set([stats.activePolicy, ...stats.candidates.map(candidate => candidate.policy), ...this.#policies]);
      fill(byId('policy'), ...[...names].sort().map(name => element('option', { value: name }, name)));
      byId('policy').value = stats.activePolicy;
    }
  }

  async #resize() {
    const stats = this.#stats;
    const capacity = Math.round(byId('capacity').valueAsNumber * capacityStep(stats));
    const size = format.weight(capacity, stats.capacityUnit);
    if (capacity >= stats.weight || await confirm('Shrink', stats, `It holds ${format.weight(stats.weight, stats.capacityUnit)}, and will evict down to ${size}.`)) {
      await this.#run('PUT', 'capacity', { capacity }, `Resized to ${size}.`);
    }
  }

  async #clear() {
    if (await confirm('Clear', this.#stats, 'Every entry is removed, from all silos and from the durable store. This cannot be undone.')) {
      await this.#run('POST', 'clear', undefined, 'Cleared.');
    }
  }

  async #run(method, action, body, success) {
    const send = act.bind(null, method, routeOf(this.#stats.cacheName, action), body);
    this.#isBusy = true;
    report('Working\u2026');
    try {
      await send().catch(async error => {
        if (!error.needsKey || !await askForOperatorKey()) throw error;
        await send();
      });
      report(success, 'good');
    } catch (error) {
      report(error.message, 'bad');
    }

    this.#isBusy = false;
    this.#onChanged();
  }
}

function report(text, tone = '') {
  Object.assign(byId('outcome'), { textContent: text, className: `legend ${tone}` });
}

function confirm(verb, stats, consequence) {
  byId('question').textContent = `${verb} the cache \u201c${stats.cacheName}\u201d?`;
  byId('consequence').textContent = consequence;
  byId('confirm').querySelector('.danger').textContent = verb;
  return ask(byId('confirm'));
}

async function askForOperatorKey() {
  const input = byId('operator-key');
  const isGiven = await ask(byId('ask-key'));
  if (isGiven) keys.operator = input.value;
  input.value = '';
  return isGiven;
}

function ask(dialog) {
  dialog.returnValue = '';
  dialog.showModal();
  return new Promise(resolve => dialog.addEventListener('close', () => resolve(dialog.returnValue === 'yes'), { once: true }));
}
