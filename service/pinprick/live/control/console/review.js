// The review page: loads what its address asks for.

import { moment, request, settingsOf } from "./api.js";
import { onMissing, showCards } from "./cards.js";
import { download, show, shown } from "./detail.js";
import { byId } from "./dom.js";
import { address, badFilter, onFilter, period, query, showFilters, unknownFilter } from "./filters.js";
import { showLearning } from "./learning.js";
import { drawOverview } from "./overview.js";
import { resume } from "./queue.js";
import { onLogin, showConnection } from "./shell.js";
import { readSighting, remember } from "./sightings.js";

const [MOST, MOST_FOLDED, MOST_OUTAGES, PAGE] = [1000, 200, 5000, 500];
let latest = 0;

async function fetchUpTo(most, kind, filters) {
  const rows = [];
  for (let after = ""; ; ) {
    const asOf = moment();
    const { data } = await request(`v1/${kind}?${filters}&limit=${Math.min(most, PAGE)}${after}`);
    rows.push(...(kind === "sightings" ? data.sightings.map((said) => remember(said, asOf)) : data[kind]));
    if (!data.next || rows.length >= most) return { rows, cut: Boolean(data.next) };
    after = `&after=${data.next}`;
  }
}

// A stream's record begins with an outage, its first warm-up. With one before the period, all of that is known.
async function recordOf(name, outages, [since]) {
  const earlier =
    since &&
    !outages.cut &&
    (await request(`v1/outages?stream=${name}&limit=1&until=${new Date(since).toISOString()}`));
  return {
    name,
    knownBefore: Boolean(earlier?.data?.outages.length),
    outages: outages.rows.filter(({ stream }) => stream === name),
  };
}

async function readZones(record) {
  record.zones = (await settingsOf(record.name))?.quiet_zones ?? [];
}

function count({ rows, cut }, noun) {
  const number = rows.filter(({ deleted }) => !deleted).length;
  return `${cut ? "The newest " : ""}${number} ${noun}${number === 1 ? "" : "s"}`;
}

async function load() {
  const turn = ++latest;
  byId("bad-filter").textContent = badFilter();
  byId("no-filter").textContent = unknownFilter();
  byId("results").hidden = Boolean(byId("bad-filter").textContent);
  if (byId("results").hidden) return;
  const ends = period();
  const isNarrowed = address().has("announced") || address().has("reason"); // Then nothing is folded away.
  const { data: streams } = await request("v1/streams");
  const [first, folded, outages] = await Promise.all([
    fetchUpTo(MOST, "sightings", query(ends, isNarrowed ? {} : { announced: "true" })),
    isNarrowed ? { rows: [] } : fetchUpTo(MOST_FOLDED, "sightings", query(ends, { announced: "false" })),
    fetchUpTo(MOST_OUTAGES, "outages", query(ends)),
  ]);
  const sightings = [...first.rows, ...folded.rows];
  const names = [
    ...new Set([...streams.map(({ name }) => name), ...[...sightings, ...outages.rows].map(({ stream }) => stream)]),
  ].sort();
  const chosen = names.filter((name) => name === (address().get("stream") ?? name));
  const records = await Promise.all(chosen.map((name) => recordOf(name, outages, ends)));
  if (turn !== latest) return;
  const redraw = () => {
    byId("count").textContent = `${count(first, "sighting")}.${first.cut ? " Narrow the filters for older ones." : ""}`;
    byId("others-count").textContent = `${count(folded, "sighting")} not announced`;
    const visible = [...first.rows, ...(byId("others").open ? folded.rows : [])];
    drawOverview(records, visible, ends, show);
  };
  showFilters(names);
  byId("warnings").textContent = (streams[0]?.warnings ?? []).join(". ");
  byId("others").hidden = !folded.rows.length;
  byId("others").ontoggle = redraw;
  const withZones = async () => {
    const before = JSON.stringify(records);
    await Promise.all(records.map(readZones));
    if (turn === latest && before !== JSON.stringify(records)) redraw();
  };
  const refresh = (afresh) => {
    if (turn !== latest) return;
    redraw();
    withZones();
    showLearning(chosen, afresh).catch(showConnection);
  };
  byId("learning").ontoggle = () => showLearning(chosen).catch(showConnection);
  let timer;
  showCards(first.rows, folded.rows, () => {
    // Drawing every path again after each verdict would hold up the verdicts that wait behind it.
    clearTimeout(timer);
    timer = setTimeout(refresh, 200);
  });
  refresh(true);
  showConnection();
  const id = address().get("sighting");
  if (id && !shown) show(sightings.find((one) => String(one.id) === id) ?? (await readSighting(id)));
}

const reload = () => load().catch(showConnection);
byId("export").onclick = () => download(`v1/sightings.csv?${query(period())}`, "sightings.csv").catch(showConnection);
window.addEventListener("popstate", () => address().has("sighting") && reload());
showFilters([]);
onFilter(reload);
onMissing(reload);
onLogin(() => {
  reload();
  resume();
});
reload();
