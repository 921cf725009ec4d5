// Calls to the service. The token lives in this tab alone, and travels only in a header.

const KEY = "screening-token";
const PATIENCE_MS = 30_000;

export const hasToken = () => sessionStorage.getItem(KEY) !== null;
export const keepToken = (token) => sessionStorage.setItem(KEY, token);
export const forgetToken = () => sessionStorage.removeItem(KEY);

export const streamPath = (stream) => `streams/${encodeURIComponent(stream)}`;
export const decisionPath = (stream, id) => `${streamPath(stream)}/decisions/${encodeURIComponent(id)}`;

/** The answer's JSON. With a body, the call is a POST. A refusal is thrown, with its `status` and `field`. */
export async function call(path, body) {
  const post = body && { method: "POST", body: JSON.stringify(body) };
  return request(path, { ...post, signal: AbortSignal.timeout(PATIENCE_MS) }, (response) => response.json());
}

export const download = (path) => request(path, {}, (response) => response.blob());

async function request(path, options, read) {
  const headers = {
    Authorization: `Bearer ${sessionStorage.getItem(KEY)}`,
    "Content-Type": "application/json",
  };
  let response, refusal;
  try {
    response = await fetch(`v1/${path}`, { ...options, headers });
    if (response.ok) return await read(response);
    refusal = await response.json();
  } catch {
    throw new Error("No answer came from the service. Try again: nothing is ever recorded twice.");
  }
  throw Object.assign(new Error(refusal.message), { status: response.status, field: refusal.field });
}
