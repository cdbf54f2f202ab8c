// The settings form, built from the API's own schema. It shows what the service last said, under what is being typed.

import { moment, request, streamPath } from "./api.js";
import { button, byId, element } from "./dom.js";
import { EVERYDAY, makeField } from "./fields.js";
import { save, say } from "./queue.js";
import { changeSettings, isExpected, onSettings, overtaken } from "./settings.js";
import { causeOf, faultInWords } from "./shell.js";

const PAPER_GROUP = "Paper's filter";
const TITLES = { Sightings: "More on sightings" };

// Each field has the value that it was `seen` with, and the text that it has `sent` while that is in the queue.
const isEdited = (field) => field.text() !== (field.sent ?? field.textOf(field.seen));

export class SettingsForm {
  // `onLoad` gets the settings in force, and `onEdit` hears that `edited` may have changed.
  constructor(schema, onLoad, onEdit) {
    Object.assign(this, { onLoad, onEdit, isKept: true });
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
    byId("settings").oninput = onEdit;
    byId("settings").onsubmit = (event) => {
      event.preventDefault();
      this.apply();
    };
    onSettings((...news) => this.show(...news));
  }

  edited() {
    const hidden = (field) => field.group === PAPER_GROUP && this.groups.get(PAPER_GROUP).hidden;
    return this.config ? this.fields.filter((field) => isEdited(field) && !hidden(field)) : [];
  }

  open(stream) {
    Object.assign(this, { stream, config: null, revision: null, asOf: 0 });
    for (const field of this.fields) field.sent = null;
    this.showFaults([]);
    this.onEdit();
    say("");
    return this.load();
  }

  // Follows another operator's change.
  follow(revision) {
    if (!this.loading && this.revision !== String(revision)) this.load();
  }

  async load() {
    const [stream, asOf] = [this.stream, moment()];
    this.loading = true;
    try {
      const [reply, before] = [await request(streamPath(stream, "config")), this.revision];
      if (this.show(stream, reply, asOf) && before) say("The settings were changed elsewhere.");
    } catch (error) {
      if (error.status && error.status !== 404) say(`The settings cannot be read: ${causeOf(error)}.`);
    } finally {
      this.loading = false;
    }
  }

  async apply() {
    const [stream, fields] = [this.stream, this.edited()];
    if (!fields.length) return byId("outcome").textContent || say("Nothing was changed.");
    const typed = fields.map((field) => ({ field, text: field.text(), seen: field.seen }));
    const edit = (config) => {
      const taken = typed.find(({ field, seen }) => !isExpected(stream, field.name, seen, config[field.name]));
      if (taken) throw overtaken(taken.field.title, "Reload, then edit again");
      return Object.fromEntries(typed.map(({ field, text }) => [field.name, field.value(text)]));
    };
    for (const { field, text } of typed) field.sent = text;
    this.showFaults([]);
    this.onEdit();
    const { undo, error } = await this.change(edit, fields.map(({ title }) => title).join(", "));
    if (this.stream !== stream || !this.config) return;
    for (const { field, text } of typed.filter(({ field, text }) => field.sent === text)) {
      field.sent = null;
      if (!undo) continue; // It stays in its field, to be mended and applied again.
      field.seen = this.config[field.name];
      if (field.text() === text) field.write(field.textOf(field.seen));
    }
    this.showFaults(error?.faults ?? []);
    this.onEdit();
  }

  // `edit` and `options` are as `changeSettings` takes them, and `what` says what it changes.
  change(edit, what, options) {
    const stream = this.stream;
    const change = changeSettings(stream, edit, options);
    return save(async () => {
      const { undo } = await change();
      if (!undo) return { words: "Not applied." };
      const loss = this.isKept ? "" : " A restart loses it: the service has no state_dir.";
      const where = stream === this.stream ? "" : ` to ${stream}`;
      return { words: `Applied${where}: ${what}.${loss}`, summary: `${what}, on ${stream}.`, undo };
    });
  }

  // Returns whether it was news. A reply that was overtaken by a later one is not.
  show(stream, { data, revision }, asOf) {
    if (stream !== this.stream || asOf < this.asOf) return false;
    this.asOf = asOf;
    if (revision === this.revision) return false;
    for (const field of this.fields.filter((field) => !this.config || (field.sent === null && !isEdited(field)))) {
      field.seen = data[field.name];
      field.write(field.textOf(field.seen));
    }
    Object.assign(this, { config: data, revision });
    byId("settings").dataset.revision = revision;
    this.showGroups();
    this.onLoad(data);
    this.showSources().catch(() => {}); // They are only notes, and the next change brings them.
    return true;
  }

  async showSources() {
    const stream = this.stream;
    const { data, revision } = await request(streamPath(stream, "config", "sources"));
    if (stream !== this.stream || revision !== this.revision) return;
    for (const { name, title, source, hides } of this.fields) {
      const own = data[name];
      source.textContent = own.source === "built-in" ? "" : own.source;
      hides.replaceChildren();
      if (!own.hides) continue;
      const onclick = () => this.change(() => ({ [name]: own.hides.value }), title, { unstore: true });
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
      field.error.textContent = own.map(faultInWords).join("; ");
      field.input.setAttribute("aria-invalid", own.length > 0);
      if (own.length) {
        field.box.closest("details")?.setAttribute("open", "");
        field.box.scrollIntoView({ block: "nearest" });
      }
    }
  }
}
