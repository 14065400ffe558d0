import { readFileSync } from 'node:fs';
import { parseAllDocuments } from 'yaml';

/** The objects that kustomize rendered. */
export const objects = parseAllDocuments(readFileSync(process.env.MANIFESTS, 'utf8')).map(document => document.toJS());

export const ofKind = kind => objects.filter(object => object.kind === kind);

export const [silos] = ofKind('Deployment');
export const [redis] = ofKind('StatefulSet');

export const containerOf = workload => workload.spec.template.spec.containers[0];

export const portOf = (container, port) => container.ports.find(known => known.name === port || known.containerPort === port)?.containerPort;

export const selects = (labels, workload) => Object.entries(labels).every(([name, value]) => workload.spec.template.metadata.labels[name] === value);
