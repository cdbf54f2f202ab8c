// What both pages have: signing in and out, the test alert, and the state of the connection.

import { request, SIGNED_OUT, tokenStore } from "./api.js";
import { byId, element, guardedButton } from "./dom.js";
import "./taps.js";

let isSigningOut = false;

export function onLogin(retry) {
  byId("login").onsubmit = (event) => {
    event.preventDefault();
    tokenStore.set(byId("token").value.trim(), byId("remember").checked);
    byId("token").value = "";
    retry();
  };
}

// One fault of a setting, without the setting's name. A place in a list is counted from 1.
export function faultInWords({ loc, msg }) {
  const parts = loc.slice(2).map((part) => (typeof part === "number" ? `item ${part + 1}` : part));
  const place = parts.filter((part) => /^[\w ]+$/.test(part)).join(", ");
  const words = msg
    .replace(/^(Input|List|Tuple|String) should/, "should")
    .replace(/, unable to parse.*| after validation/, "");
  return place ? `${place}: ${words}` : words;
}

export function causeOf(error) {
  if (!error.status) return "the service is not answering";
  const fault = error.faults?.[0];
  return fault ? `${fault.loc[1] ?? "the request"}: ${faultInWords(fault)}` : error.message;
}

export function showConnection(error) {
  const locked = error?.status === 401;
  const away = !error?.status || error.status > 500;
  byId("login").hidden = !locked;
  byId("sign-out").hidden = locked || !tokenStore.get();
  byId("login-error").textContent = locked && tokenStore.get() ? "That token was not accepted." : "";
  byId("connection").textContent = "";
  if (error && !locked) {
    const cause = error.status ? ` (${causeOf(error)})` : "";
    byId("connection").textContent = away ? `The service is not answering${cause}.` : `${causeOf(error)}.`;
  }
}

async function sendTestAlert() {
  const answers = byId("answers");
  const close = () => guardedButton("Close", () => answers.replaceChildren());
  answers.textContent = "Sending...";
  try {
    const { data } = await request("v1/alerts/test", { method: "POST", patience: 30000 });
    const lines = data.map(({ destination, delivered, answer }) =>
      element(
        "p",
        { className: delivered ? "" : "error" },
        `${destination}: ${delivered ? "delivered" : "failed"}, ${answer}.`,
      ),
    );
    if (!lines.length) lines.push("The service has nowhere to send alerts. Set notify, webhooks or mqtt.");
    answers.replaceChildren(...lines, close());
  } catch (error) {
    answers.replaceChildren(
      element("p", { className: "error" }, `No test alert was sent: ${causeOf(error)}.`),
      close(),
    );
  }
}

// No question about unsaved changes may keep the page open.
function signedOut() {
  isSigningOut = true;
  location.reload();
}

export function askBeforeLeavingIf(isUnsaved) {
  window.addEventListener("beforeunload", (event) => !isSigningOut && isUnsaved() && event.preventDefault());
}

byId("test-alert").onclick = sendTestAlert;
byId("sign-out").onclick = () => {
  tokenStore.clear();
  signedOut();
};
window.addEventListener("storage", ({ key }) => key === SIGNED_OUT && signedOut());
