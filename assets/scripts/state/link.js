/* Pure functions on links. A link is an object of the keys and values in the address's query. */
/** @import { Link } from "./types.js" */
import { VIEWS } from "./tables.js";

/** @type {(query: string) => Link} */
export const linkOf = (query) => Object.fromEntries(new URLSearchParams(query));

/** @type {(link: Link) => string} */
export const queryOf = (link) => new URLSearchParams(link).toString().replaceAll("%2C", ",");

/** Return the link's query with a leading "?", or "" if the link is empty. @type {(link: Link) => string} */
export const searchOf = (link) => (Object.keys(link).length ? `?${queryOf(link)}` : "");

/** @type {(link: Link, keys: string[]) => Link} */
export const only = (link, keys) => Object.fromEntries(Object.entries(link).filter(([key]) => keys.includes(key)));

/** @type {(link: Link, keys: string[]) => Link} */
export const without = (link, keys) => Object.fromEntries(Object.entries(link).filter(([key]) => !keys.includes(key)));

/**
 * Return a copy of the link with these changes. A value of null removes its key.
 * @type {(link: Link, changes: Record<string, string | null>) => Link}
 */
export const changed = (link, changes) =>
  Object.fromEntries(
    Object.entries({ ...link, ...changes }).flatMap(([key, value]) => (value === null ? [] : [[key, value]])),
  );

/**
 * Return whether only the chosen panels and controls are shown, as in a presentation or a lesson.
 * @type {(link: Link) => boolean}
 */
export const isFocused = (link) => link.present === "1" || Boolean(link.lesson);

/** @param {Link} link */
export const viewOf = (link) => VIEWS.find(({ name }) => name === link.view) ?? VIEWS[0];

/**
 * Return a copy of the link that shows the named view. The first view needs no key.
 * @type {(link: Link, name?: string) => Link}
 */
export const inView = (link, name = VIEWS[0].name) => changed(link, { view: name === VIEWS[0].name ? null : name });
