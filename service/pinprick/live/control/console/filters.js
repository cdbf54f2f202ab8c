// The review page's filters. They live in its address, under the API's names.

import { byId } from "./dom.js";

const HOUR = 3600e3;
const OF_THE_API = ["stream", "announced", "verdict", "kept"];
const ENDS = ["since", "until"];

export const address = () => new URLSearchParams(location.search);

export function setInAddress(changes) {
  const given = Object.entries({ ...Object.fromEntries(address()), ...changes }).filter(([, value]) => value);
  history.replaceState(null, "", given.length ? `?${new URLSearchParams(given)}` : location.pathname);
}

// As the API reads it: Unix seconds, or ISO 8601 in UTC unless it says.
function timeOf(text) {
  if (!text) return undefined;
  if (/^[\d.]+$/.test(text)) return text * 1000;
  return Date.parse(/T[\d:.]+$/.test(text) ? `${text}Z` : text) || undefined;
}

// In milliseconds; an open end is undefined.
export function period() {
  const choice = address().get("period");
  if (choice === "custom" || ENDS.some((end) => address().has(end))) return ENDS.map((end) => timeOf(address().get(end)));
  if (choice === "all") return [];
  if (choice !== "night") return [Date.now() - (Number(choice) || 24) * HOUR];
  const [evening, morning] = [new Date(), new Date()];
  evening.setDate(evening.getDate() - 1);
  return [evening.setHours(18, 0, 0, 0), morning.setHours(8, 0, 0, 0)];
}

export function query(ends, changes = {}) {
  const given = [...OF_THE_API.map((name) => [name, address().get(name)]), ...ends.map((time, i) => [ENDS[i], time && new Date(time).toISOString()])];
  return new URLSearchParams(Object.entries({ ...Object.fromEntries(given), ...changes }).filter(([, value]) => value));
}

export function showFilters(streams) {
  const offered = [...byId("of-stream").options].map(({ value }) => value);
  const wanted = new Set([...streams, address().get("stream") ?? ""]);
  byId("of-stream").append(...[...wanted].filter((name) => !offered.includes(name)).map((name) => new Option(name)));
  for (const name of [...OF_THE_API, "period"]) byId("filters").elements[name].value = address().get(name) ?? "";
  for (const end of ENDS.filter((end) => timeOf(address().get(end)))) {
    const time = new Date(timeOf(address().get(end)));
    byId(end).value = new Date(time - time.getTimezoneOffset() * 60e3).toISOString().slice(0, 16);
    byId("period").value = "custom";
  }
  byId("custom").hidden = byId("period").value !== "custom";
}

export function onFilter(reload) {
  byId("filters").onchange = byId("filters").onsubmit = (event) => {
    event.preventDefault();
    const custom = byId("period").value === "custom";
    const ends = ENDS.map((end) => [end, custom && byId(end).value && new Date(byId(end).value).toISOString()]);
    setInAddress(Object.fromEntries([...new FormData(byId("filters")), ...ends]));
    reload();
  };
}
