import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtempSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { containerOf, ofKind, portOf, redis, selects, silos } from './manifests.js';
import { environmentOf, expand, Pod, secret } from './pod.js';

// Linux gives loopback the whole of 127/8, which lets each pod have an address of its own.
const POD_IPS = ['127.0.80.1', '127.0.80.2'];

const dockerfile = readFileSync(new URL('../../deploy/Dockerfile', import.meta.url), 'utf8');
const entrypoint = JSON.parse(dockerfile.match(/^ENTRYPOINT (.*)$/m)[1]);
const imageEnvironment = Object.fromEntries([...dockerfile.matchAll(/^ENV (\w+)=(.*)$/gm)].map(match => match.slice(1)));
const silo = containerOf(silos);

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function startRedis(t) {
  const container = containerOf(redis);
  const environment = environmentOf(container);
  const port = String(await freePort());
  const volume = mkdtempSync(join(dirname(process.env.PUBLISHED), 'redis-'));
  const args = container.args.map(arg => (arg === container.volumeMounts[0].mountPath ? volume : expand(arg, environment)));
  const pod = new Pod([...container.command, ...args, '--bind', '127.0.0.1', '--port', port], environment);
  t.after(() => pod.stop('SIGKILL'));
  await pod.until(() => pod.output.includes('Ready to accept connections'));

  const [cli, ...probe] = container.readinessProbe.exec.command;
  assert.equal(await new Pod([cli, '-p', port, ...probe], environment).exit, 0);
  assert.notEqual(await new Pod([cli, '-p', port, ...probe], {}).exit, 0, 'Redis must ask for its password');
  return port;
}

async function startSilo(t, podIp, redisPort) {
  const environment = { ...imageEnvironment, ...environmentOf(silo, podIp) };

  // The one change: what the cluster's DNS and Redis' service would do.
  const service = ofKind('Service').find(({ spec }) => selects(spec.selector, redis));
  const [address, ...options] = environment.AdaptiveCache__Redis__ConnectionString.split(',');
  assert.equal(address, `${service.metadata.name}:${service.spec.ports[0].port}`);
  environment.AdaptiveCache__Redis__ConnectionString = [`127.0.0.1:${redisPort}`, ...options].join(',');
  assert.ok(environment.ASPNETCORE_URLS.split(';').every(url => url.startsWith('http://127.')), 'this check listens on loopback only');

  const pod = new Pod(entrypoint, environment, process.env.PUBLISHED);
  t.after(() => pod.stop('SIGKILL'));
  await pod.until(() => pod.output.includes('The dashboard is at'));
  assert.ok(pod.output.includes(`at ${podIp}: silo port ${portOf(silo, 'silo')}, gateway port ${portOf(silo, 'gateway')}`), pod.output);

  for (const { httpGet } of [silo.startupProbe, silo.readinessProbe, silo.livenessProbe]) {
    await pod.until(async () => (await fetch(`http://${podIp}:${portOf(silo, httpGet.port)}${httpGet.path}`)).ok);
  }

  const call = (method, path, key, body) =>
    fetch(`http://${podIp}:${portOf(silo, 'http')}${path}`, { method, body, headers: key ? { Authorization: `Bearer ${secret[key]}` } : {} });
  return { pod, call };
}

test('the published server runs as the manifests say, and its replacement carries on from Redis', async t => {
  const redisPort = await startRedis(t);
  const first = await startSilo(t, POD_IPS[0], redisPort);

  assert.equal((await first.call('PUT', '/cache/greeting', null, 'hello')).status, 401);
  assert.equal((await first.call('PUT', '/cache/greeting', 'api-key', 'hello')).status, 204);
  assert.equal(await (await first.call('GET', '/cache/greeting', 'api-key')).text(), 'hello');
  assert.equal((await first.call('PUT', '/caches/default/pin', 'api-key', '{"policy":"arc"}')).status, 403);
  assert.equal((await first.call('PUT', '/caches/default/pin', 'operator-key', '{"policy":"arc"}')).status, 204);
  assert.equal(await first.pod.stop('SIGTERM'), 0);

  const second = await startSilo(t, POD_IPS[1], redisPort);
  const stats = await (await second.call('GET', '/stats', 'api-key')).json();
  const settings = environmentOf(silo, POD_IPS[1]);
  assert.equal(stats.pinnedPolicy, 'arc');
  assert.equal(stats.backups, 1);
  assert.equal(stats.capacity, parseFloat(settings.AdaptiveCache__Capacity) * 2 ** 30);
  assert.equal(stats.partitions.length, Number(settings.AdaptiveCache__PartitionCount));

  for (const line of first.pod.output.trim().split('\n')) assert.doesNotThrow(() => JSON.parse(line), `not a JSON log line: ${line}`);
  for (const value of Object.values(secret)) assert.ok(!first.pod.output.includes(value));
});
