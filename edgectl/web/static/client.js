// Calls to the API. Addresses are relative, so the pages also work under a proxy's prefix.

const PATIENCE_MS = 40_000;

export class Refused extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export async function send(token, method, path, body, patienceMs = PATIENCE_MS) {
  let response;
  try {
    response = await fetch(`api/v1/${path}`, {
      method,
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      body: body && new Blob([JSON.stringify(body)], { type: "application/json" }),
      signal: AbortSignal.timeout(patienceMs),
    });
  } catch {
    throw new Refused(0, "There is no answer. Check the connection.");
  }
  if (!response.ok) {
    const problem = await response.json().catch(() => ({}));
    throw new Refused(response.status, problem.detail ?? `The answer was ${response.status}.`);
  }
  return response;
}

export const get = async (token, path) => (await send(token, "GET", path, null, 8000)).json();

/** Runs `step` for as long as the page is in view. Returns a function that runs it at once. */
export function poll(step, intervalMs) {
  let timer;
  let running = Promise.resolve();
  const run = async () => {
    clearTimeout(timer);
    try {
      await step();
    } finally {
      timer = setTimeout(() => document.hidden || now(), intervalMs());
    }
  };
  const now = () => (running = running.then(run, run));
  document.addEventListener("visibilitychange", () => document.hidden || now());
  now();
  return now;
}

/** A browser may forbid storage; a value then lasts as long as the page. */
export function stored(kind, name) {
  let value = null;
  const attempt = (action) => {
    try {
      action(window[kind]);
    } catch {}
  };
  attempt((storage) => (value = storage.getItem(name)));
  return {
    get: () => value,
    set(next) {
      value = next;
      attempt((storage) => (next ? storage.setItem(name, next) : storage.removeItem(name)));
    },
  };
}
