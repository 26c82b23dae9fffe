// Calls to the API. Addresses are relative, so the pages also work under a proxy's prefix.

import { t } from "./language.js";

const PATIENCE_MS = 40_000;

/** `status` is 0 if there was no answer. `problem` is the answer's body. */
export class Refused extends Error {
  constructor(status, detail, problem = {}) {
    super(detail);
    this.status = status;
    this.problem = problem;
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
    throw new Refused(0, t("There is no answer. Check the connection."));
  }
  if (!response.ok) {
    const problem = await response.json().catch(() => ({}));
    const { status } = response;
    throw new Refused(status, problem.detail ?? t("The answer was {status}.", { status }), problem);
  }
  return response;
}

export const get = async (token, path) => (await send(token, "GET", path, null, 8000)).json();
