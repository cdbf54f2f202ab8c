// The review page: loads what its address asks for.

import { request } from "./api.js";
import { showCards } from "./cards.js";
import { save, show, shown } from "./detail.js";
import { byId, element } from "./dom.js";
import { address, onFilter, period, query, showFilters } from "./filters.js";
import { onLogin, showConnection } from "./login.js";
import { drawOverview } from "./overview.js";

const [MOST, MOST_FOLDED, MOST_OUTAGES, PAGE] = [1000, 200, 5000, 500];
let latest = 0;

async function fetchUpTo(most, kind, filters) {
  const rows = [];
  for (let after = ""; ; ) {
    const { data } = await request(`v1/${kind}?${filters}&limit=${Math.min(most, PAGE)}${after}`);
    rows.push(...data[kind]);
    if (!data.next || rows.length >= most) return { rows, cut: Boolean(data.next) };
    after = `&after=${data.next}`;
  }
}

// A stream's record begins with an outage, its first warm-up. With one before the period, all of that is known.
async function recordOf(name, outages, [since]) {
  const earlier = since && !outages.cut && (await request(`v1/outages?stream=${name}&limit=1&until=${new Date(since).toISOString()}`));
  return { name, knownBefore: Boolean(earlier?.data?.outages.length), outages: outages.rows.filter(({ stream }) => stream === name) };
}

function count({ rows, cut }, noun) {
  const number = rows.filter(({ deleted }) => !deleted).length;
  return `${cut ? "The newest " : ""}${number} ${noun}${number === 1 ? "" : "s"}`;
}

async function load() {
  const turn = ++latest;
  const ends = period();
  const announced = address().get("announced");
  const { data: streams } = await request("v1/streams");
  const [first, folded, outages] = await Promise.all([
    fetchUpTo(MOST, "sightings", query(ends, { announced: announced ?? "true" })),
    announced ? { rows: [] } : fetchUpTo(MOST_FOLDED, "sightings", query(ends, { announced: "false" })),
    fetchUpTo(MOST_OUTAGES, "outages", query(ends)),
  ]);
  const sightings = [...first.rows, ...folded.rows];
  const names = [...new Set([...streams.map(({ name }) => name), ...[...sightings, ...outages.rows].map(({ stream }) => stream)])].sort();
  const chosen = names.filter((name) => name === (address().get("stream") ?? name));
  const records = await Promise.all(chosen.map((name) => recordOf(name, outages, ends)));
  if (turn !== latest) return;
  const redraw = () => {
    byId("count").textContent = `${count(first, "sighting")}.${first.cut ? " Narrow the filters for older ones." : ""}`;
    byId("others-count").textContent = `${count(folded, "sighting")} not announced`;
    const visible = [...first.rows, ...(byId("others").open ? folded.rows : [])];
    drawOverview(records, visible.filter(({ deleted }) => !deleted), ends, show);
  };
  showFilters(names);
  byId("warnings").textContent = (streams[0]?.warnings ?? []).join(". ");
  byId("others").hidden = !folded.rows.length;
  byId("others").ontoggle = redraw;
  showCards(first.rows, folded.rows, redraw);
  redraw();
  showConnection();
  const id = address().get("sighting");
  if (id && !shown) show(sightings.find((one) => String(one.id) === id) ?? (await request(`v1/sightings/${encodeURIComponent(id)}`)).data);
}

async function sendTestAlert() {
  byId("answers").textContent = "Sending...";
  const { data } = await request("v1/alerts/test", { method: "POST", patience: 30000 }).finally(() => byId("answers").replaceChildren());
  const line = ({ destination, delivered, answer }) => element("div", { className: delivered ? "" : "error" }, `${destination}: ${delivered ? "delivered" : "failed"}, ${answer}.`);
  byId("answers").append(...(data.length ? data.map(line) : ["The service has nowhere to send alerts. Set notify, webhooks or mqtt."]));
}

const reload = () => load().catch(showConnection);
byId("export").onclick = () => save(`v1/sightings.csv?${query(period())}`, "sightings.csv").catch(showConnection);
byId("test-alert").onclick = () => sendTestAlert().catch(showConnection);
showFilters([]);
onFilter(reload);
onLogin(reload);
reload();
