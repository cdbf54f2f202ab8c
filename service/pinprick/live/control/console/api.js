// Requests to the service. The token lasts as long as the tab unless it is remembered, and never goes into an address.

export class Refusal extends Error {
  constructor(status, detail) {
    super(typeof detail === "string" ? detail : `the request failed with HTTP status ${status}`);
    this.status = status;
    this.faults = Array.isArray(detail) ? detail : [];
  }
}

export const orGone = (error) => (error.status === 404 ? null : Promise.reject(error));

// Puts replies in order. A read holds as of the moment when it was sent, and a write as of its reply.
let moments = 0;
export const moment = () => ++moments;

// Each tab has a token of its own. It is void once any tab has signed out, also if this one was asleep then.
export const SIGNED_OUT = "signed out at";
export const tokenStore = {
  get() {
    if (sessionStorage.getItem(SIGNED_OUT) !== (localStorage.getItem(SIGNED_OUT) ?? ""))
      sessionStorage.removeItem("token");
    return sessionStorage.getItem("token") ?? localStorage.getItem("token");
  },
  set(token, remember) {
    sessionStorage.setItem("token", token);
    sessionStorage.setItem(SIGNED_OUT, localStorage.getItem(SIGNED_OUT) ?? "");
    if (remember) localStorage.setItem("token", token);
    else localStorage.removeItem("token");
  },
  clear() {
    localStorage.removeItem("token");
    localStorage.setItem(SIGNED_OUT, Date.now());
  },
};

async function send(path, { method = "GET", body, revision, patience = 10000, keepalive = false } = {}) {
  const headers = { "Content-Type": "application/json" };
  if (tokenStore.get()) headers.Authorization = `Bearer ${tokenStore.get().replace(/[^!-~]/g, "?")}`;
  if (revision) headers["If-Match"] = `"${revision}"`;
  const signal = AbortSignal.timeout(patience);
  const response = await fetch(path, {
    method,
    headers,
    signal,
    keepalive,
    body: JSON.stringify(body),
    cache: "no-store",
  });
  if (!response.ok) throw new Refusal(response.status, (await response.json().catch(() => ({}))).detail);
  return response;
}

export async function request(path, options) {
  const response = await send(path, options);
  const data = await (response.status === 204 ? {} : response.json());
  // A proxy that compresses makes the tag weak, or adds to it. The revision is its number.
  return { data, revision: response.headers.get("ETag")?.match(/\d+/)?.[0] };
}

// A link cannot carry the token, so a file is fetched and given an address of its own. Revoke it after use.
export const fetchFile = async (path) => URL.createObjectURL(await (await send(path, { patience: 600000 })).blob());

export const streamPath = (name, ...parts) => ["v1/streams", encodeURIComponent(name), ...parts].join("/");

// A stream's settings, or null if they cannot be read. It may have expired.
export async function settingsOf(name) {
  const reply = await request(streamPath(name, "config")).catch(() => null);
  return reply?.data ?? null;
}
