// The groups of "by". Each is counted by a query and not by terms, whose counts a cluster approximates.

/** @typedef {{name: string, query: object}} Group */

/** The most values that get a histogram of their own. */
export const maxGroups = 12;

/**
 * Returns a group for each of the most frequent values, in their order, and for the documents that those leave out.
 * @param {any} body the answer to groupsRequest
 * @param {string} field
 * @returns {Group[]}
 */
export function readGroups(body, field) {
  const { frequent, without } = body.aggregations ?? {};

  /** @type {string[]} */
  const values = (frequent?.buckets ?? []).map((/** @type {any} */ bucket) => bucket.key_as_string ?? bucket.key);
  values.sort((a, b) => Number(a) - Number(b) || a.localeCompare(b, "en", { numeric: true }));

  /** @type {Group[]} */
  const groups = values.map((name) => ({ name, query: { term: { [field]: name } } }));
  const exists = { exists: { field } };
  if (Number(frequent?.sum_other_doc_count) > 0) {
    const query = { bool: { filter: exists, must_not: groups.map((group) => group.query) } };
    groups.push({ name: "(other values)", query });
  }
  if (Number(without?.doc_count) > 0) groups.push({ name: "(no value)", query: { bool: { must_not: exists } } });
  return groups;
}
