/* Finding and making elements. */

export const prefix = document.documentElement.dataset.prefix ?? "/";

/** @type {(selector: string, within?: ParentNode) => HTMLElement[]} */
export const all = (selector, within = document) =>
  /** @type {HTMLElement[]} */ ([...within.querySelectorAll(selector)]);

/** @type {(selector: string, within?: ParentNode) => HTMLElement | null} */
export const maybe = (selector, within = document) => within.querySelector(selector);

/**
 * Return an element that the page must have, or throw an error.
 * @type {(selector: string, within?: ParentNode) => HTMLElement}
 */
export function one(selector, within = document) {
  const match = maybe(selector, within);
  if (!match) throw new Error(`The page has no ${selector}.`);
  return match;
}

/** @type {Map<string, HTMLElement | null>} */
const found = new Map();

/**
 * Like `maybe`, for a selector that at most one element matches. The element is remembered while it stays in the page,
 * because a search of the whole page is too slow for every step of a slider.
 * @type {(selector: string) => HTMLElement | null}
 */
export function unique(selector) {
  const known = found.get(selector);
  if (!known?.isConnected || !known.matches(selector)) found.set(selector, maybe(selector));
  return found.get(selector) ?? null;
}

/** @type {(selector: string, within?: ParentNode) => HTMLElement} */
const named = (selector, within) => (within ? null : unique(selector)) ?? one(selector, within);

/** @type {(name: string, within?: ParentNode) => HTMLElement} */
export const slot = (name, within) => named(`[data-slot="${name}"]`, within);

/** @type {(action: string, within?: ParentNode) => HTMLButtonElement} */
export const button = (action, within) => /** @type {HTMLButtonElement} */ (named(`[data-action="${action}"]`, within));

/** @type {(name: string) => HTMLDialogElement} */
export const dialog = (name) => /** @type {HTMLDialogElement} */ (one(`dialog.${name}`));

/**
 * Return the nearest element that matches `selector` and contains the event's target, or null.
 * @type {(event: Event, selector: string) => HTMLElement | null}
 */
export const around = ({ target }, selector) => (target instanceof Element ? target.closest(selector) : null);

/**
 * Create an element. Strings among the children become text, never markup.
 * @param {string} tag
 * @param {Record<string, string>} attributes
 * @param {...(Node | string)} children
 */
export function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/**
 * Split text at the subscripts of symbols. The parts at odd indices are the subscripts.
 * @type {(text: string) => string[]}
 */
export const splitSubscripts = (text) => text.split(/(?<=[σδμβτ]t?|\b[SUZgvEP]′?)_([ℓη]|[A-Za-z0-9]+)/);

/** @type {(text: string) => (Node | string)[]} */
export const rich = (text) => splitSubscripts(text).map((part, k) => (k % 2 ? element("sub", {}, part) : part));

/** @type {(texts: string[], style?: string) => HTMLElement[]} */
export const listItems = (texts, style = "") => texts.map((text) => element("li", { class: style }, ...rich(text)));

/**
 * Set an element's text only if it differs, because a screen reader announces every write.
 * @type {(target: Element, text: string) => void}
 */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/**
 * Set those of an element's attributes that differ, because each write has the browser work out its style again.
 * @type {(target: Element, attributes: Record<string, string>) => void}
 */
export function setAttributes(target, attributes) {
  for (const [name, value] of Object.entries(attributes))
    if (target.getAttribute(name) !== value) target.setAttribute(name, value);
}

const FOCUSABLE = "a[href], button, input, select, [tabindex]";

/**
 * Make `old` equal to `wanted` by changing only texts, and return whether that was enough.
 * @type {(old: ArrayLike<Node>, wanted: ArrayLike<Node>) => boolean}
 */
function reword(old, wanted) {
  return (
    old.length === wanted.length &&
    Array.from(old).every((node, k) => {
      if (node.isEqualNode(wanted[k])) return true;
      if (!(node instanceof Text && wanted[k] instanceof Text))
        return node.cloneNode().isEqualNode(wanted[k].cloneNode()) && reword(node.childNodes, wanted[k].childNodes);
      node.data = wanted[k].data;
      return true;
    })
  );
}

/**
 * Replace an element's children. If one of them has the keyboard's focus, the one that takes its place gets it.
 * @type {(parent: Element, children: (Node | string)[]) => void}
 */
export function refill(parent, children) {
  const focused = /** @type {HTMLElement} */ (document.activeElement);
  const place = parent.contains(focused) ? all(FOCUSABLE, parent).indexOf(focused) : -1;
  parent.replaceChildren(...children);
  if (place >= 0)
    all(FOCUSABLE, parent)
      .slice(0, place + 1)
      .at(-1)
      ?.focus({ preventScroll: true });
}

/**
 * Like `refill`, but if only texts differ, change just those. That is quicker, and keeps any listeners as they were.
 * @type {(parent: Element, children: (Node | string)[]) => void}
 */
export function rewrite(parent, children) {
  const nodes = children.map((each) => (typeof each === "string" ? new Text(each) : each));
  if (!reword(parent.childNodes, nodes)) refill(parent, nodes);
}

/** Copy an element's text, and return a sentence on how that went. @param {Element} source */
export function copyText(source) {
  // The Clipboard API is missing over plain HTTP, as on a lab's server, but `execCommand` works there.
  getSelection()?.selectAllChildren(source);
  return document.execCommand("copy") ? "Copied to the clipboard." : "Press Ctrl-C to copy.";
}

/** Handle the buttons of these actions. @param {Record<string, (pressed: HTMLElement) => unknown>} handlers */
export function onPress(handlers) {
  document.addEventListener("click", (event) => {
    const pressed = around(event, "[data-action]");
    if (pressed) handlers[pressed.dataset.action ?? ""]?.(pressed);
  });
}
