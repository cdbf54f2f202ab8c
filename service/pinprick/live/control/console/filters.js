// The review page's filters. They live in its address, under the API's names.

import { byId } from "./dom.js";
import { REASONS } from "./words.js";

const HOUR = 3600e3;
const OF_THE_API = ["stream", "announced", "verdict", "kept", "kind", "reason", "with_clip"];
const ENDS = ["since", "until"];

byId("reason").append(...Object.entries(REASONS).map(([reason, words]) => new Option(words, reason)));

export const address = () => new URLSearchParams(location.search);

export function setInAddress(changes) {
  const given = Object.entries({ ...Object.fromEntries(address()), ...changes }).filter(([, value]) => value);
  history.replaceState(history.state, "", given.length ? `?${new URLSearchParams(given)}` : location.pathname);
}

// As the API reads it: Unix seconds, or ISO 8601 in UTC unless it says. NaN if it is neither.
function timeOf(text) {
  if (!text) return undefined;
  if (/^[\d.]+$/.test(text)) return new Date(text * 1000).getTime();
  // An address turns the plus of a zone into a space.
  const [, day, time = "00:00", zone = "Z"] =
    text.match(/^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+)(Z|[-+ ]\d\d:?\d\d)?)?$/) ?? [];
  return day ? Date.parse(`${day}T${time}${zone.replace(" ", "+")}`) : Number.NaN;
}

// A night is local, so it is written out, and then means the same to everyone.
function pinTheNight() {
  if (address().get("period") !== "night") return;
  const [evening, morning] = [new Date(), new Date()];
  evening.setDate(evening.getDate() - 1);
  evening.setHours(18, 0, 0, 0);
  morning.setHours(8, 0, 0, 0);
  setInAddress({ period: "custom", since: evening.toISOString(), until: morning.toISOString() });
}

// Mail and chat programs add parameters of their own to a link. Any other may be a misspelt filter.
export function unknownFilter() {
  const known = [...OF_THE_API, ...ENDS, "period", "sighting"];
  const unknown = [...address().keys()].find((name) => !known.includes(name) && !/^(utm|mc)_|clid$/.test(name));
  return unknown ? `The address has ${unknown.slice(0, 40)}, which is no filter and was ignored.` : "";
}

// What is wrong with the address, if anything is.
export function badFilter() {
  pinTheNight();
  const options = (name) => [...byId("filters").elements[name].options].map(({ value }) => value);
  const isBad = ([name, value]) => {
    if (ENDS.includes(name)) return Number.isNaN(timeOf(value));
    if (name === "period") return !options(name).includes(value) && !(value > 0 && value < 1e6);
    if (name === "stream") return !/^[A-Za-z0-9][\w.-]{0,63}$|^$/.test(value);
    if (name === "sighting") return !/^\d+$/.test(value);
    return OF_THE_API.includes(name) && !options(name).includes(value);
  };
  const bad = [...address()].find(isBad);
  if (bad) return `The address has a bad filter: ${bad[0]}=${bad[1].slice(0, 40)}. Choose the filters again.`;
  const [since, until] = period();
  return since >= until ? "The period ends before it begins." : "";
}

// In milliseconds; an open end is undefined.
export function period() {
  const choice = address().get("period");
  if (choice === "custom" || ENDS.some((end) => address().has(end)))
    return ENDS.map((end) => timeOf(address().get(end)));
  return choice === "all" ? [] : [Date.now() - (Number(choice) || 24) * HOUR];
}

export function query(ends, changes = {}) {
  const given = [
    ...OF_THE_API.map((name) => [name, address().get(name)]),
    ...ends.map((time, i) => [ENDS[i], time && new Date(time).toISOString()]),
  ];
  return new URLSearchParams(Object.entries({ ...Object.fromEntries(given), ...changes }).filter(([, value]) => value));
}

export function showFilters(streams) {
  const offered = [...byId("of-stream").options].map(({ value }) => value);
  const wanted = new Set([...streams, address().get("stream") ?? ""]);
  byId("of-stream").append(...[...wanted].filter((name) => !offered.includes(name)).map((name) => new Option(name)));
  const hours = address().get("period");
  if (hours > 0 && ![...byId("period").options].some(({ value }) => value === hours))
    byId("period").append(
      new Option(`last ${hours < 1 ? `${Math.round(60 * hours)} minutes` : `${hours} hours`}`, hours),
    );
  for (const name of [...OF_THE_API, "period"]) byId("filters").elements[name].value = address().get(name) ?? "";
  for (const end of ENDS.filter((end) => timeOf(address().get(end)))) {
    const time = new Date(timeOf(address().get(end)));
    byId(end).value = new Date(time - time.getTimezoneOffset() * 60e3).toISOString().slice(0, 16);
    byId("period").value = "custom";
  }
  if (innerWidth > 600 || OF_THE_API.slice(1).some((name) => address().has(name))) byId("more-filters").open = true;
  byId("custom").hidden = byId("period").value !== "custom";
}

export function onFilter(reload) {
  byId("filters").onchange = byId("filters").onsubmit = (event) => {
    event.preventDefault();
    const custom = byId("period").value === "custom";
    const ends = ENDS.map((end) => [end, custom && byId(end).value && new Date(byId(end).value).toISOString()]);
    history.replaceState(null, "", location.pathname);
    setInAddress(Object.fromEntries([...new FormData(byId("filters")), ...ends]));
    reload();
  };
}
