// Dates as text. An edge is milliseconds since 1970, and is shown by the clock of a time zone.

/** The intervals that the slider stops at, ascending. */
export const timeIntervals = [
  "1s", "5s", "10s", "30s", "1m", "5m", "10m", "30m", "1h", "3h", "12h", "1d", "1w", "1M", "3M", "6M",
  "1y", "2y", "5y", "10y", "20y", "50y", "100y",
];

const day = 86_400_000;

/**
 * Each unit's name, about how long it is, and how many of it make the next round thing.
 * @type {Record<string, {name: string, millis: number, round?: number}>}
 */
const units = {
  ms: { name: "millisecond", millis: 1, round: 1000 },
  s: { name: "second", millis: 1000, round: 60 },
  m: { name: "minute", millis: 60_000, round: 60 },
  h: { name: "hour", millis: 3_600_000, round: 24 },
  d: { name: "day", millis: day, round: 7 },
  w: { name: "week", millis: 7 * day },
  M: { name: "month", millis: 30.4 * day, round: 12 },
  q: { name: "quarter", millis: 91.3 * day, round: 4 },
  y: { name: "year", millis: 365.25 * day, round: 10 },
};

/**
 * Reads an interval such as 3M.
 * @param {string} text
 * @returns {{words: string, millis: number, perRound: number, calendar: boolean} | undefined} perRound is how many
 *   make a year of months, a day of hours and so on; calendar says that the unit is a day or more
 */
export function readInterval(text) {
  const [, digits, symbol] = /^([1-9]\d*)(ms|[smhdwMqy])$/.exec(text) ?? [];
  if (!symbol) return undefined;

  const multiple = Number(digits);
  const { name, millis, round = 0 } = units[symbol];
  return {
    words: `${multiple} ${name}${multiple === 1 ? "" : "s"}`,
    millis: multiple * millis,
    perRound: round / multiple,
    calendar: millis >= day,
  };
}

const months = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const weekdays = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

/** @param {number} value */
const twoDigits = (value) => String(value).padStart(2, "0");

/**
 * What each cycle calls a key.
 * @type {Record<string, (key: number) => string>}
 */
export const cycles = {
  minute_of_hour: (key) => `:${twoDigits(key)}`,
  hour_of_day: (key) => `${twoDigits(key)}:00`,
  day_of_week: (key) => weekdays[key - 1],
  day_of_month: String,
  month_of_year: (key) => months[key - 1],
};

/** A moment, as the clock and calendar of a zone show it. */
export class LocalTime {
  /** @type {Map<string, Intl.DateTimeFormat>} making one takes far longer than using it */
  static #offsetFormats = new Map();

  /**
   * @param {string | number} millis
   * @param {string} zone
   */
  constructor(millis, zone) {
    const format = LocalTime.#offsetFormats.get(zone)
      ?? new Intl.DateTimeFormat("en", { timeZone: zone, timeZoneName: "longOffset" });
    LocalTime.#offsetFormats.set(zone, format);

    const [offset = "Z", sign, hours = 0, minutes = 0, seconds = 0] =
      /([+-])(\d\d):(\d\d)(?::(\d\d))?$/.exec(format.format(Number(millis))) ?? [];
    const east = (sign === "-" ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
    const wall = new Date(Number(millis) + east);
    const [date, time] = wall.toISOString().slice(0, -1).split("T");

    /** As in 2024-03-05. */
    this.date = date;
    /** As in 06:00, with seconds only if there are any. */
    this.clock = time.replace(/(:00)?\.000$/, "");
    this.iso = `${date}T${time.replace(".000", "")}${east ? offset : "Z"}`;
    this.year = wall.getUTCFullYear();
    this.month = months[wall.getUTCMonth()];
    this.day = wall.getUTCDate();
    this.weekday = weekdays[(wall.getUTCDay() + 6) % 7];
  }

  /** The date, with the time unless it is midnight. */
  toString() {
    return this.clock === "00:00" ? this.date : `${this.date} ${this.clock}`;
  }

  /** The higher, the better it is as a tick of an axis. */
  get roundness() {
    const isMidnight = this.clock === "00:00";
    const startsYear = isMidnight && this.day === 1 && this.month === "Jan";
    const tests = [
      this.clock.length === "00:00".length,
      /^\d\d:00$/.test(this.clock),
      isMidnight,
      isMidnight && this.day === 1,
      startsYear,
      startsYear && this.year % 10 === 0,
    ];
    return tests.filter(Boolean).length;
  }
}

/**
 * Names the time from one edge up to another: "2024", "Jan–Mar 2024", "Tue 5 Mar 2024", "2024-03-05 06:00 to 09:00".
 * @param {string} from
 * @param {string} to
 * @param {string} zone
 */
export function periodName(from, to, zone) {
  const first = new LocalTime(from, zone);
  const last = new LocalTime(Number(to) - 1, zone);
  const end = new LocalTime(to, zone);

  // Midnight is not looked for, since a change of the clocks may skip it.
  const isWholeDays = new LocalTime(Number(from) - 1, zone).date !== first.date && last.date !== end.date;
  if (!isWholeDays) return `${first.date} ${first.clock} to ${first.date === last.date ? end.clock : end}`;
  if (first.date === last.date) return `${first.weekday} ${first.day} ${first.month} ${first.year}`;

  /** @type {(a: string, b: string) => string} */
  const through = (a, b) => (a === b ? a : `${a}–${b}`);
  if (first.day !== 1 || end.day !== 1) {
    return `${first.day} ${first.month} ${first.year} – ${last.day} ${last.month} ${last.year}`;
  }
  if (first.month === "Jan" && last.month === "Dec") return through(String(first.year), String(last.year));
  if (first.year === last.year) return `${through(first.month, last.month)} ${first.year}`;
  return `${first.month} ${first.year}–${last.month} ${last.year}`;
}

/**
 * Writes the ticks of an axis, with no more of each date than tells it from the one before.
 * @param {LocalTime[]} times
 * @param {boolean} wholeDays whether the buckets are days or longer
 */
export function timeTicks(times, wholeDays) {
  const areMonths = wholeDays && times.every(({ day }) => day === 1);
  const areYears = areMonths && times.every(({ month }) => month === "Jan");

  return times.map(({ year, month, day, date, clock }, i) => {
    if (areYears) return String(year);
    if (areMonths) return `${month} ${year}`;
    if (wholeDays) return year === times[i - 1]?.year ? `${day} ${month}` : `${day} ${month} ${year}`;
    if (date === times[i - 1]?.date) return clock;
    return clock === "00:00" ? `${day} ${month}` : `${day} ${month} ${clock}`;
  });
}
