import assert from 'node:assert/strict';
import { test } from 'node:test';
import { containerOf, objects, ofKind, portOf, redis, selects, silos } from './manifests.js';

// The schemas let unknown fields pass, so this notes every field that the validator never looked at.
function watch(value, path, unread) {
  if (typeof value !== 'object' || value === null) return value;

  const entries = Object.entries(value).map(([name, child]) => {
    unread.add(`${path}/${name}`);
    return [name, watch(child, `${path}/${name}`, unread)];
  });
  return new Proxy(Object.assign(Array.isArray(value) ? [] : {}, Object.fromEntries(entries)), {
    get(target, name) {
      unread.delete(`${path}/${String(name)}`);
      return target[name];
    },
  });
}

async function validate(object) {
  const models = await import(`kubernetes-models/${object.apiVersion}/${object.kind}`);
  const unread = new Set();
  models[object.kind].prototype.validate.call(watch(object, '', unread));
  assert.equal([...unread].join(', '), '', `unknown fields: ${[...unread]}`);
}

for (const object of objects) {
  test(`${object.kind} ${object.metadata.name} fits its schema`, () => validate(object));
}

for (const [mistake, make, complaint] of [
  ['a wrong type', copy => { copy.spec.replicas = 'three'; }, /replicas must be integer/],
  ['a missing field', copy => { delete containerOf(copy).name; }, /required property name/],
  ['a misspelt field', copy => { containerOf(copy).readynessProbe = {}; }, /unknown fields: .*readynessProbe/],
]) {
  test(`validation catches ${mistake}`, async () => {
    const copy = structuredClone(silos);
    make(copy);
    await assert.rejects(validate(copy), complaint);
  });
}

test('each service, budget and policy selects one workload, and names only its ports', () => {
  const references = [
    ...ofKind('Service').map(({ spec }) => [spec.selector, spec.ports.map(port => port.targetPort)]),
    ...ofKind('PodDisruptionBudget').map(({ spec }) => [spec.selector.matchLabels, []]),
    ...ofKind('NetworkPolicy').map(({ spec }) => [spec.podSelector.matchLabels, spec.ingress.flatMap(rule => rule.ports.map(port => port.port))]),
    ...[silos, redis].map(({ spec }) => [spec.selector.matchLabels, []]),
  ];
  for (const [labels, ports] of references) {
    const selected = [silos, redis].filter(workload => selects(labels, workload));
    assert.equal(selected.length, 1, JSON.stringify(labels));
    for (const port of ports) assert.ok(portOf(containerOf(selected[0]), port), `no port ${port}`);
  }
});

test('the headless service lists unready silos too, and the balancing one does not', () => {
  for (const { metadata, spec } of ofKind('Service')) {
    assert.equal(spec.publishNotReadyAddresses === true, spec.clusterIP === 'None', metadata.name);
  }
});

test('containers are non-root and read-only, and no secret is written down', () => {
  for (const workload of [silos, redis]) {
    assert.equal(workload.spec.template.spec.securityContext.runAsNonRoot, true);
    assert.equal(containerOf(workload).securityContext.readOnlyRootFilesystem, true);
  }

  assert.deepEqual(ofKind('Secret'), []);
});
