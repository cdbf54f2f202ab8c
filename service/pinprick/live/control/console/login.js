// The form that asks for the token, on either page.

import { tokenStore } from "./api.js";
import { byId } from "./dom.js";

export function onLogin(retry) {
  byId("login").onsubmit = (event) => {
    event.preventDefault();
    tokenStore.set(byId("token").value.trim(), byId("remember").checked);
    byId("token").value = "";
    retry();
  };
}

export function showConnection(error) {
  const locked = error?.status === 401;
  byId("login").hidden = !locked;
  byId("login-error").textContent = locked && tokenStore.get() ? "That token was not accepted." : "";
  const cause = error?.faults?.[0]?.msg ?? error?.message;
  byId("connection").textContent = !error || locked ? "" : error.status ? cause : "The service is not answering.";
}
