// Sightings in words.

export const REASONS = {
  low_confidence: "too doubtful",
  weather: "part of the weather",
  disarmed: "the stream was not armed",
  outside_hours: "outside the stream's hours",
  too_brief: "too brief",
  quiet_zone: "in a quiet zone",
  quiet_kind: "of a quiet kind",
  familiar: "like those marked false",
  alerts_a_minute: "past the alerts for that minute",
};

export const when = (nanoseconds) => new Date(nanoseconds / 1e6).toLocaleString();
export const seconds = ({ start_ns, end_ns }) => `${((end_ns - start_ns) / 1e9).toFixed(1)} s`;
export const percent = (confidence) => `${Math.min(Math.floor(100 * confidence), 99)}%`;
export const angles = ([azimuth, elevation]) => `${azimuth.toFixed(2)}°, ${elevation.toFixed(2)}° up`;
export const counted = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

// Of a sighting or a detection. Empty if it is unknown.
export function kindOf({ kind, aircraft }) {
  if (kind === "known_aircraft" && aircraft)
    return `${aircraft.callsign ?? aircraft.icao}, ${(aircraft.range / 1000).toFixed(1)} km`;
  return kind && kind !== "unknown" ? kind.replace("_", " ") : "";
}
