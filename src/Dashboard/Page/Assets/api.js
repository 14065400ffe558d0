// Longer than the server waits for the cluster, so that its explanation arrives first.
const TIMEOUT_MS = 35_000;

export class ApiError extends Error {
  constructor(message, code) {
    super(message);
    this.needsKey = code === 'key-required' || code === 'operator-key-required';
  }
}

// The two are kept apart, so that a mistyped operator key does not lock the viewer out.
export const keys = {
  get api() { return sessionStorage.getItem('adaptive-cache.api-key'); },
  set api(key) { sessionStorage.setItem('adaptive-cache.api-key', key); },
  get operator() { return sessionStorage.getItem('adaptive-cache.operator-key') ?? this.api; },
  set operator(key) { sessionStorage.setItem('adaptive-cache.operator-key', key); },
};

export const routeOf = (cacheName, rest) => `caches/${encodeURIComponent(cacheName)}/${rest}`;

export const read = async route => (await send('GET', route, keys.api)).json();

export const act = (method, route, body) => send(method, route, keys.operator, body);

async function send(method, route, key, body) {
  const response = await fetch(route, {
    method,
    headers: { ...(key && { Authorization: `Bearer ${key}` }), ...(body && { 'Content-Type': 'application/json' }) },
    body: body && JSON.stringify(body),
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => {
    throw new ApiError('The server does not answer.');
  });
  if (response.ok) return response;
  if (response.type === 'opaqueredirect') throw new ApiError('Your session has ended: reload the page to sign in.');

  const problem = await response.json().catch(() => ({}));
  throw new ApiError(problem.detail ?? `The server answered with status ${response.status}.`, problem.code);
}
