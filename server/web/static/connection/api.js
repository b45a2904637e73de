// Calls the server's HTTP routes, and keeps the token. Addresses are relative, so a proxy may add a prefix.

const KEY = "emostream.token";
const TIMEOUT_MS = 15000;

let token = "";

/** Uses this token from now on, and stores it for this tab only. */
export function setToken(given) {
  token = given;
  try {
    sessionStorage.setItem(KEY, given);
  } catch {
    // Storage is switched off, so the token lasts until the page is loaded again.
  }
}

export const hasToken = () => token !== "";

/**
 * Loads the token from the address, or else from this tab's storage.
 * It is removed from the address, where it could be seen or bookmarked.
 */
export function loadToken() {
  const address = new URL(location.href);
  let given = null;
  for (const part of ["search", "hash"]) {
    // A token may well contain a plus sign, and never a space.
    const fields = address[part].slice(1).split("&");
    const field = fields.find((each) => each.startsWith("token="));
    if (field === undefined) continue;
    given = new URLSearchParams(field.replaceAll("+", "%2B")).get("token");
    address[part] = fields.filter((each) => !each.startsWith("token=")).join("&");
  }
  if (given !== null) {
    history.replaceState(null, "", address);
    return setToken(given);
  }
  try {
    token ||= sessionStorage.getItem(KEY) ?? "";
  } catch {
    // Storage is switched off.
  }
}

export class RequestError extends Error {
  /** `status` is 0 when the server did not answer. `waitS` is how long it asks to be left alone. */
  constructor(status, detail, waitS = 0) {
    super(detail);
    this.status = status;
    this.waitS = waitS;
  }
}

/** Returns the address and the headers of a request to `path`, one of which carries the token. */
function withToken(path) {
  const address = new URL(path, location.href);
  const headers = {};
  if (/^[!-~]+$/.test(token)) headers.Authorization = `Bearer ${token}`;
  else if (token) address.searchParams.set("token", token); // a header cannot carry it
  return { address, headers };
}

const noAnswer = () => new RequestError(0, "the server does not answer.");
const refusal = (status, answer, waitS) =>
  new RequestError(status, answer?.detail ?? `the server answered ${status}.`, waitS);

/** Sends a request with the token and an optional JSON body. Returns the response, or throws a `RequestError`. */
async function send(method, path, body, signal) {
  const { address, headers } = withToken(path);
  if (body) headers["Content-Type"] = "application/json";
  let response;
  try {
    response = await fetch(address, { method, headers, signal, body: JSON.stringify(body), cache: "no-store" });
  } catch {
    throw noAnswer();
  }
  if (response.ok) return response;
  throw refusal(response.status, await response.json().catch(() => null), +response.headers.get("Retry-After") || 0);
}

/** Sends a request with an optional JSON body. Returns the JSON answer, or throws a `RequestError`. */
export async function request(method, path, body, timeoutMs = TIMEOUT_MS) {
  const response = await send(method, path, body, AbortSignal.timeout(timeoutMs));
  return response.json().catch(() => null);
}

/** Fetches a file, however long that takes. Returns its `blob` and its `name`, or throws a `RequestError`. */
export async function fetchFile(path, signal) {
  const response = await send("GET", path, undefined, signal);
  const disposition = response.headers.get("Content-Disposition") ?? "";
  const encoded = disposition.match(/filename\*=utf-8''([^;]+)/i)?.[1];
  const name = encoded ? decodeURIComponent(encoded) : (disposition.match(/filename="([^"]*)"/)?.[1] ?? "emostream");
  try {
    return { blob: await response.blob(), name };
  } catch {
    throw new RequestError(0, "the download broke off, or the browser has no room for it.");
  }
}

/** Posts a file, and calls `onProgress` with the share sent. Returns the JSON answer, or throws a `RequestError`. */
export function upload(path, file, onProgress, signal) {
  const { address, headers } = withToken(path);
  // `fetch` does not tell how much it has sent.
  const post = new XMLHttpRequest();
  post.open("POST", address);
  post.responseType = "json";
  for (const [name, value] of Object.entries(headers)) post.setRequestHeader(name, value);
  post.upload.onprogress = ({ loaded, total }) => onProgress(loaded / total);
  signal.onabort = () => post.abort();
  return new Promise((resolve, reject) => {
    post.onload = () => (post.status < 300 ? resolve(post.response) : reject(refusal(post.status, post.response)));
    post.onerror = post.onabort = () => reject(noAnswer());
    post.send(file);
  });
}

/** Returns the path of one of a stream's routes, such as "markers". */
export const streamPath = (stream, action) => `api/streams/${encodeURIComponent(stream)}/${action}`;

/** Returns the WebSocket's URL for these types of message from one stream, or from all if `stream` is null. */
export function socketAddress(stream, types) {
  const address = new URL("ws", location.href);
  address.protocol = address.protocol.replace("http", "ws");
  if (stream !== null) address.searchParams.set("stream", stream);
  address.searchParams.set("types", types.join(","));
  if (token) address.searchParams.set("token", token);
  return address;
}
