// Numbers as text. A bucket's edges stay text throughout, since a double cannot hold a 64-bit key.

/**
 * Parses JSON with every number as a string of its digits.
 * @param {string} text
 * @returns {any}
 */
export function parseKeepingDigits(text) {
  const token = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
  return JSON.parse(text.replace(token, (match) => (match.startsWith('"') ? match : `"${match}"`)));
}

/**
 * Gives an edge one spelling in every mode: Java's 50.0 and 1.0E7 become 50 and 10000000.
 * @param {string} text
 */
export function plain(text) {
  if (/^-?\d+(\.\d*[1-9])?$/.test(text) && text.length <= 24) return text;
  const value = Number(text);
  return Number.isInteger(value) && Math.abs(value) < 1e21 ? BigInt(value).toString() : String(value);
}

/**
 * Compares two edges as plain spells them.
 * @param {string} a
 * @param {string} b
 */
export function compareEdges(a, b) {
  return /^-?\d+$/.test(a) && /^-?\d+$/.test(b) ? Number(BigInt(a) - BigInt(b)) : Number(a) - Number(b);
}

/**
 * Rounds to a number of significant digits, but never within the whole part.
 * @param {number} value
 * @param {number} digits
 */
export function rounded(value, digits) {
  const size = Math.abs(value);
  return String(size >= 10 ** digits && size < 1e21 ? Math.round(value) : Number(value.toPrecision(digits)));
}

/**
 * Spells a value on a vertical axis: 250, 1.5K, 20M.
 * @param {number} value
 */
export function compact(value) {
  const size = Math.abs(value);
  const notation = size >= 1e15 || (size > 0 && size < 1e-4) ? "scientific" : "compact";
  return value.toLocaleString("en", { notation, maximumSignificantDigits: 6 });
}

/**
 * @param {number} count
 * @param {string} noun
 */
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/**
 * Returns the smallest of 1, 2 or 5 times a power of ten that is no less than the value.
 * @param {number} value a positive number
 */
export function roundStep(value) {
  const power = Math.floor(Math.log10(value));
  return [1, 2, 5, 10].map((digit) => Number(`${digit}e${power}`)).find((step) => step >= value) ?? value;
}
