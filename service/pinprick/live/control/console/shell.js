// What both pages have: signing in and out, the test alert, and the state of the connection.

import { request, tokenStore } from "./api.js";
import { byId, element } from "./dom.js";

export function onLogin(retry) {
  byId("login").onsubmit = (event) => {
    event.preventDefault();
    tokenStore.set(byId("token").value.trim(), byId("remember").checked);
    byId("token").value = "";
    retry();
  };
}

export function causeOf(error) {
  if (!error.status) return "the service is not answering";
  const fault = error.faults?.[0];
  return fault ? `${fault.loc.at(-1)}: ${fault.msg}` : error.message;
}

export function showConnection(error) {
  const locked = error?.status === 401;
  const away = !error?.status || error.status > 500;
  byId("login").hidden = !locked;
  byId("sign-out").hidden = locked || !tokenStore.get();
  byId("login-error").textContent = locked && tokenStore.get() ? "That token was not accepted." : "";
  byId("connection").textContent = "";
  if (error && !locked) {
    const cause = error.status && error.message !== `HTTP ${error.status}` ? ` (${causeOf(error)})` : "";
    byId("connection").textContent = away ? `The service is not answering${cause}.` : `${causeOf(error)}.`;
  }
}

async function sendTestAlert() {
  const answers = byId("answers");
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
    answers.replaceChildren(...lines);
  } catch (error) {
    answers.replaceChildren(element("p", { className: "error" }, `No test alert was sent: ${causeOf(error)}.`));
  }
}

byId("test-alert").onclick = sendTestAlert;
byId("sign-out").onclick = () => {
  tokenStore.clear();
  location.reload();
};
