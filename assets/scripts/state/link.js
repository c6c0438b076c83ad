/* Links as values. */
/** @import { Link } from "./types.js" */
import { VIEWS } from "./tables.js";

/** @type {(query: string) => Link} */
export const linkOf = (query) => Object.fromEntries(new URLSearchParams(query));

/** @type {(link: Link) => string} */
export const queryOf = (link) => new URLSearchParams(link).toString().replaceAll("%2C", ",");

/** With its "?", or empty. @type {(link: Link) => string} */
export const searchOf = (link) => (Object.keys(link).length ? `?${queryOf(link)}` : "");

/** @type {(link: Link, keys: string[]) => Link} */
export const only = (link, keys) => Object.fromEntries(Object.entries(link).filter(([key]) => keys.includes(key)));

/** @type {(link: Link, keys: string[]) => Link} */
export const without = (link, keys) => Object.fromEntries(Object.entries(link).filter(([key]) => !keys.includes(key)));

/** Null removes a key. @type {(link: Link, changes: Record<string, string | null>) => Link} */
export const changed = (link, changes) =>
  Object.fromEntries(
    Object.entries({ ...link, ...changes }).flatMap(([key, value]) => (value === null ? [] : [[key, value]])),
  );

/** Only the chosen panels and controls are shown. @type {(link: Link) => boolean} */
export const isFocused = (link) => link.present === "1" || Boolean(link.lesson);

/** @param {Link} link */
export const viewOf = (link) => VIEWS.find(({ name }) => name === link.view) ?? VIEWS[0];

/** The link with this view. The first view needs no key. @type {(link: Link, name?: string) => Link} */
export const inView = (link, name = VIEWS[0].name) => changed(link, { view: name === VIEWS[0].name ? null : name });
