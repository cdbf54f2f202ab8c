// The settings form, built from the API's own schema. It sends only what was changed, and can take that back.

import { request, streamPath } from "./api.js";
import { button, byId, element } from "./dom.js";
import { EVERYDAY, makeField } from "./fields.js";
import { agreed } from "./forecast.js";
import { causeOf } from "./shell.js";

const PAPER_GROUP = "Paper's filter";
const TITLES = { Sightings: "More on sightings" };

export class SettingsForm {
  constructor(schema, onLoad) {
    this.onLoad = onLoad;
    this.isKept = true;
    this.fields = Object.entries(schema.properties).map(([name, property]) => makeField(name, property));
    byId("everyday").append(
      ...Object.keys(EVERYDAY).map((name) => this.fields.find((field) => field.name === name).box),
    );
    this.groups = new Map();
    for (const field of this.fields.filter(({ name }) => !(name in EVERYDAY))) {
      if (!this.groups.has(field.group)) {
        const summary = element("summary", {}, TITLES[field.group] ?? field.group);
        this.groups.set(field.group, element("details", {}, summary, element("div", { className: "fields" })));
      }
      this.groups.get(field.group).lastChild.append(field.box);
    }
    byId("fields").append(...this.groups.values());
    byId("fields").prepend(this.groups.get("Sightings"));
    byId("field-preset").addEventListener("change", () => this.showGroups());
    byId("reload").onclick = () => this.open(this.stream);
    byId("settings").oninput = () => this.report(this.edited().length ? "Not applied yet." : "", false);
    byId("settings").onsubmit = (event) => {
      event.preventDefault();
      const changes = Object.fromEntries(this.edited().map((field) => [field.name, field.value(field.text())]));
      if (Object.keys(changes).length) this.change(changes);
      else if (!this.busy && byId("undo").hidden) this.report("Nothing was changed.", false);
    };
  }

  edited() {
    const hidden = (field) => field.group === PAPER_GROUP && this.groups.get(PAPER_GROUP).hidden;
    return this.config ? this.fields.filter((field) => field.text() !== field.shown && !hidden(field)) : [];
  }

  open(stream) {
    this.stream = stream;
    this.config = this.revision = this.passedOver = null;
    this.report("", false);
    return this.load();
  }

  // Follows another operator's change.
  follow(revision) {
    if (!this.busy && !this.loading && ![this.revision, this.passedOver].includes(String(revision))) this.load();
  }

  async load() {
    const [stream, before] = [this.stream, this.revision];
    this.loading = true;
    try {
      const reply = await request(streamPath(stream, "config"));
      if (this.stream !== stream || this.revision !== before || reply.revision === before) return;
      // If they changed what is being typed here, the old revision stays, so that Apply is refused.
      if (this.edited().some((field) => field.textOf(reply.data[field.name]) !== field.shown)) {
        this.passedOver = reply.revision;
        this.report("Someone else changed these settings. Reload, then edit again.", true);
      } else {
        this.show(reply, this.edited());
        this.report(before ? "The settings were changed elsewhere." : "", false);
      }
    } catch (error) {
      if (error.status !== 404) this.report(`The settings cannot be read: ${causeOf(error)}.`, true);
    } finally {
      this.loading = false;
    }
  }

  // `words` say what the change does. What is being typed in other fields is kept.
  change(changes, words = "Applied") {
    const config = this.config;
    const undo = () => {
      const differs = (name) => JSON.stringify(config[name]) !== JSON.stringify(this.config[name]);
      const earlier = Object.keys(config)
        .filter(differs)
        .map((name) => [name, config[name]]);
      return this.send("", { method: "PATCH", body: Object.fromEntries(earlier) }, {}, "Undone");
    };
    return this.send("", { method: "PATCH", body: changes }, changes, words, undo);
  }

  // One at a time, or the second click of a double click would find the first one's change in its way.
  // `changes` are the values that the operator has chosen.
  async send(query, options, changes, words, undo) {
    const [stream, revision] = [this.stream, this.revision];
    if (this.busy) return this.onLoad(this.config);
    if (!this.revision) return this.report("The settings are not loaded. Reload them.", true);
    this.busy = true;
    this.report("Saving...", false);
    try {
      if (!(await agreed(stream, changes))) {
        if (this.stream === stream) this.onLoad(this.config);
        return this.report("Not applied.", false);
      }
      const reply = await request(streamPath(stream, "config") + query, { ...options, revision });
      if (this.stream !== stream) return;
      this.show(
        reply,
        this.edited().filter(({ name }) => !(name in changes)),
      );
      this.report(`${words}.${this.isKept ? "" : " A restart loses it: the service has no state_dir."}`, false, undo);
    } catch (error) {
      if (this.stream === stream) this.onLoad(this.config);
      this.showFaults(this.stream === stream ? (error.faults ?? []) : []);
      if (error.status === 412) this.report("Someone else changed these settings. Reload, then edit again.", true);
      else this.report(`Not applied to ${stream}: ${causeOf(error)}.`, true);
    } finally {
      this.busy = false;
    }
  }

  show({ data, revision }, typing) {
    this.config = data;
    this.revision = revision;
    byId("settings").dataset.revision = revision;
    for (const field of this.fields) {
      field.shown = field.textOf(data[field.name]);
      if (!typing.includes(field)) field.write(field.shown);
    }
    this.showFaults([]);
    this.showGroups();
    this.onLoad(data);
    this.showSources().catch(() => {}); // They are only notes, and the next change brings them.
  }

  async showSources() {
    const { data, revision } = await request(streamPath(this.stream, "config", "sources"));
    if (revision !== this.revision) return;
    for (const { name, source, hides } of this.fields) {
      const own = data[name];
      source.textContent = own.source === "built-in" ? "" : own.source;
      hides.replaceChildren();
      if (!own.hides) continue;
      const onclick = () => this.send(`?setting=${name}`, { method: "DELETE" }, { [name]: own.hides.value }, "Applied");
      const words = `Hides ${JSON.stringify(own.hides.value).slice(0, 60)} from ${own.hides.source}. `;
      hides.append(words, button("Use that", onclick));
    }
  }

  showGroups() {
    this.groups.get(PAPER_GROUP).hidden = byId("field-preset").value === "adaptive";
  }

  showFaults(faults) {
    for (const field of this.fields) {
      const own = faults.filter((fault) => fault.loc[1] === field.name);
      field.error.textContent = own.map((fault) => fault.msg).join("; ");
      field.input.setAttribute("aria-invalid", own.length > 0);
      if (own.length) {
        field.box.closest("details")?.setAttribute("open", "");
        field.box.scrollIntoView({ block: "center" });
      }
    }
  }

  report(message, failed, undo) {
    Object.assign(byId("saved"), { textContent: message, className: failed ? "error" : "" });
    Object.assign(byId("undo"), { hidden: !undo, onclick: undo });
  }
}
