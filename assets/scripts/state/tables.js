/* The server's tables of link keys (hhdma_core/links/keys.py) and of views (layouts/views.py). */

/** @type {{keys: Record<string, string[] | undefined>, views: {name: string, panels: string[]}[]}} */
const tables = JSON.parse(document.documentElement.dataset.tables ?? "");

/** The views, in the order of their tabs. A link with no `view` shows the first. */
export const VIEWS = tables.views;

/** Return the link keys that have the `Trait` of this name. @param {string} trait */
export function keysThat(trait) {
  const keys = tables.keys[trait];
  if (!keys) throw new Error(`No link key can have the trait ${trait}.`);
  return keys;
}
