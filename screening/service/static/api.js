// Calls to the service. The token lives in this tab alone, and travels only in a header.

import { h } from "./dom.js";

const KEY = "screening-token";
const PATIENCE_MS = 60_000;

export const hasToken = () => sessionStorage.getItem(KEY) !== null;
export const keepToken = (token) => sessionStorage.setItem(KEY, token);
export const forgetToken = () => sessionStorage.removeItem(KEY);

export const streamPath = (stream) => `streams/${encodeURIComponent(stream.stream)}`;
export const decisionPath = (stream, id) => `${streamPath(stream)}/decisions/${encodeURIComponent(id)}`;

/** A query string of the values that are not empty. */
export const query = (values) =>
  `?${new URLSearchParams(Object.entries(values).filter(([, value]) => value))}`;

/** The answer's JSON. With a body, the call is a POST. A refusal is thrown, with its `status` and `field`. */
export function call(path, body) {
  return request(path, body, (response) => response.json(), AbortSignal.timeout(PATIENCE_MS));
}

/** Save the answer as a file. */
export async function download(filename, path, body) {
  const href = URL.createObjectURL(await request(path, body, (response) => response.blob()));
  h("a", { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), PATIENCE_MS);
}

async function request(path, body, read, signal) {
  const isFile = body instanceof ArrayBuffer;
  const headers = {
    Authorization: `Bearer ${sessionStorage.getItem(KEY)}`,
    "Content-Type": isFile ? "application/octet-stream" : "application/json",
  };
  const post = body && { method: "POST", body: isFile ? body : JSON.stringify(body) };
  let response, refusal;
  try {
    response = await fetch(`v1/${path}`, { ...post, headers, signal });
    if (response.ok) return await read(response);
    refusal = await response.json();
  } catch {
    throw new Error("No answer came from the service. Try again: nothing is ever recorded twice.");
  }
  throw Object.assign(new Error(refusal.message), { status: response.status, field: refusal.field });
}
