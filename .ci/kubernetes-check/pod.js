import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { ofKind } from './manifests.js';

const PATIENCE_MS = 120_000;

/** Stands in for the secret that the user creates. */
export const secret = { 'api-key': 'test-api-key', 'operator-key': 'test-operator-key', 'redis-password': 'test-redis-password' };

export const expand = (text, environment) => text.replace(/\$\((\w+)\)/g, (_, name) => environment[name] ?? assert.fail(`${name} is used before it is set`));

/** Resolves a container's variables as the kubelet does: maps first, then each in turn, able to refer to earlier ones. */
export function environmentOf(container, podIp) {
  const environment = {};
  for (const { configMapRef } of container.envFrom ?? []) {
    Object.assign(environment, ofKind('ConfigMap').find(map => map.metadata.name === configMapRef.name).data);
  }

  for (const { name, value, valueFrom } of container.env) {
    environment[name] = !valueFrom ? expand(value ?? '', environment)
      : valueFrom.fieldRef?.fieldPath === 'status.podIP' ? podIp
        : valueFrom.fieldRef?.fieldPath === 'spec.nodeName' ? 'node'
          : secret[valueFrom.secretKeyRef?.key] ?? assert.fail(`${name} comes from something unknown`);
  }

  return environment;
}

/** A process in a container's place. It gets nothing from this one's environment but the means to find programs. */
export class Pod {
  output = '';

  constructor([program, ...args], environment, cwd) {
    const { PATH, DOTNET_ROOT } = process.env;
    this.process = spawn(program, args, { cwd, env: { PATH, DOTNET_ROOT, ...environment } });
    this.exit = once(this.process, 'close').then(([code]) => code);
    for (const stream of [this.process.stdout, this.process.stderr]) stream.on('data', text => { this.output += text; });
  }

  async until(condition) {
    for (const deadline = Date.now() + PATIENCE_MS; !await condition(); await sleep(100)) {
      assert.ok(this.process.exitCode === null && Date.now() < deadline, `Still false: ${condition}\n${this.output}`);
    }
  }

  stop(signal) {
    this.process.kill(signal);
    return this.exit;
  }
}
